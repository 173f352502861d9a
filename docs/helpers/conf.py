"""Sphinx's settings. Its source folder is the repository, so that a link works in the site as it does there.

The site must open from a folder with no network. So TeX is turned into MathML, which browsers draw without a script.
"""

import html
import logging
import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import lifebayes

HERE = Path(__file__).parent
logging.basicConfig(level=logging.WARNING)  # or the theme's highlighter turns on every library's INFO messages

project = "lifebayes"
release = lifebayes.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "site", "docs/helpers"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # they would turn the hyphens of a flag into a dash
nb_execution_mode = "off"  # `make notebooks-save` stores the outputs

default_role = "code"  # docstrings put code between single backticks
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False  # api.rst says which to show
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = False

SPACING = {
    r"(\(</mo>)<mo>−": r'\1<mo form="prefix">−',
    r"<mo>/": '<mo lspace="0" rspace="0">/',
    r"<mi>[~∼]</mi>": "<mo>∼</mo>",
    r"(<mi>(?:log|ln)</mi>)(?=<mi>|<msub>|<mfrac>)": r'\1<mspace width="0.17em"/>',
    r"(</msup>|</mi>|\)</mo>)(?=<mi>(?:exp|log)</mi>)": r'\1<mspace width="0.17em"/>',
}
"""Where the converter's MathML is not spaced as TeX would space it."""


def write_mathml(writer, node):
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    if "\\" in formula:  # the converter passes on what it does not know
        raise ValueError(f"This formula has a command that cannot be drawn: {node.astext()}")
    formula = re.sub(r"&#x0*(28|29|2F|7E|2212|223C);", lambda code: html.unescape(code[0]), formula)
    for pattern, spaced in SPACING.items():
        formula = re.sub(pattern, spaced, formula)
    writer.body.append(f'<div class="formula">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def adapt_page(app, name, source):
    """Add what the repository's view of a page cannot show: the sidebar, and the name of a file above its contents."""
    text = source[0].replace("```csv ", "```{code-block} text\n:caption: ")
    text = text.replace("```toml ", "```{code-block} toml\n:caption: ")
    if name == root_doc:
        text = text.replace("](notebooks)", "](notebooks/1_start.ipynb)") + "\n" + (HERE / "contents.md").read_text()
    source[0] = text


def write_index(app, error):
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", adapt_page)
    app.connect("build-finished", write_index)
