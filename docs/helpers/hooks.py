"""What MkDocs needs to make a site of pages that are written to be read in the repository.

It adds the README, the changelog, the notebooks and the API reference as pages, and turns TeX into MathML, which
browsers draw without a script.
"""

import base64
import html
import json
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import lifebayes

ROOT = Path(__file__).parents[2]
RETURNED = [
    "lifebayes.results.prediction.Prediction",
    "lifebayes.results.check.Check",
    "lifebayes.results.comparison.Comparison",
    "lifebayes.results.sensitivity.Sensitivity",
    "lifebayes.results.hyper_comparison.HyperComparison",
    "lifebayes.results.error_map.ErrorMap",
    "lifebayes.results.calibration.Calibration",
    "lifebayes.results.study.StudyTables",
    "lifebayes.results.reproduction.Reproduction",
]
"""The classes of results that are not in `lifebayes.__all__`."""
SPACING = {
    r"(\(</mo>)<mo>−": r'\1<mo form="prefix">−',
    r"<mo>/": '<mo lspace="0" rspace="0">/',
    r"<mi>[~∼]</mi>": "<mo>∼</mo>",
    r"(<mi>(?:log|ln)</mi>)(?=<mi>|<msub>|<mfrac>)": r'\1<mspace width="0.17em"/>',
    r"(</msup>|</mi>|\)</mo>)(?=<mi>(?:exp|log)</mi>)": r'\1<mspace width="0.17em"/>',
}
"""Where the converter's MathML is not spaced as TeX would space it."""


def top_level_page(name: str) -> str:
    text = (ROOT / name).read_text()
    return text.replace("](docs/", "](").replace("](notebooks)", "](notebooks/1_start.md)")


def api_page() -> str:
    functions = [f"::: lifebayes.{name}" for name in lifebayes.__all__ if name.islower()]
    classes = [f"::: lifebayes.{name}" for name in lifebayes.__all__ if not name.islower()]
    returned = [f"::: {path}\n    options: {{ merge_init_into_class: false }}" for path in RETURNED]
    opening = "The docstrings of what `import lifebayes as lb` gives. The [reference](reference.md) has it in brief."
    return "\n\n".join(
        ["# Python API", opening, "## Functions", *functions, "## Classes", *classes, "## Other results", *returned]
    )


def notebook_files(path: Path) -> dict[str, str | bytes]:
    """A page with the notebook's stored outputs, and its pictures, by their names."""
    parts, pictures = [], {}
    for cell in json.loads(path.read_text())["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source.replace("../docs/", "../"))
        for output in cell.get("outputs", []):
            data = output.get("data") or {"text/plain": output["text"]}
            if "image/png" in data:
                name = f"{path.stem}_{len(pictures) + 1}.png"
                pictures[name] = base64.b64decode("".join(data["image/png"]))
                parts.append(f"![The plot that this cell draws]({name})")
            elif "text/html" in data:
                parts.append(f'<div class="output">{"".join(data["text/html"])}</div>')
            else:
                parts.append(f'<div class="output"><pre>{html.escape("".join(data["text/plain"]))}</pre></div>')
    return {f"{path.stem}.md": "\n\n".join(parts), **pictures}


def on_files(files, config):
    made = {
        "index.md": top_level_page("README.md"),
        "CHANGELOG.md": top_level_page("CHANGELOG.md"),
        "api.md": api_page(),
    }
    for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        made |= {f"notebooks/{name}": content for name, content in notebook_files(path).items()}
    for name, content in made.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown, **_):
    """Words after a fence's language are for tests/test_docs.py. A file's name becomes the block's title."""
    markdown = re.sub(r"^```(\w+) (\w+\.\w+)$", r'```{.\1 title="\2"}', markdown, flags=re.MULTILINE)
    return re.sub(r"^```(\w+) .*$", r"```\1", markdown, flags=re.MULTILINE)


def on_page_content(content, **_):
    def mathml(found: re.Match) -> str:
        tag, tex = found.groups()
        formula = convert(html.unescape(tex), display="block" if tag == "div" else "inline")
        if "\\" in formula:  # the converter passes on what it does not know
            raise ValueError(f"This formula has a command that cannot be drawn: {tex}")
        formula = re.sub(r"&#x0*(28|29|2F|7E|2212|223C);", lambda code: html.unescape(code[0]), formula)
        for pattern, spaced in SPACING.items():
            formula = re.sub(pattern, spaced, formula)
        return f'<{tag} class="formula">{formula}</{tag}>'

    return re.sub(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', mathml, content, flags=re.DOTALL)
