"""One HTML page: the conclusion and chief plot, the tables, the other plots, the warnings, and how to repeat it."""

import base64
import html
import io
from collections.abc import Sequence
from dataclasses import replace

from lifebayes.output.blocks import Block, Conclusion, Table, Warnings, as_html
from lifebayes.output.cautions import Caution, Gravity
from lifebayes.plots.style import Plot
from lifebayes.validation.studies.store import library_versions

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 68em; margin: 2em auto; padding: 0 1em; color: #111 }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin: 1.6em 0 .4em; break-after: avoid }
h1, p, li, pre, figcaption { overflow-wrap: anywhere }
#conclusion { border-left: 4px solid #0072b2; padding-left: 1em } #conclusion p { margin: .45em 0 }
.wide { overflow-x: auto } td { white-space: nowrap }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums; font-size: .88em }
th, td { padding: .15em .6em } th { border-bottom: 1px solid #111 } tr, figure { break-inside: avoid }
.plots { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26em, 100%), 1fr)); gap: 1em 1.5em }
figure { margin: 1em 0 0; max-width: 40em } img { width: 100% } figcaption { font-size: .9em; color: #444 }
pre { white-space: pre-wrap; background: #f3f3f3; padding: .6em }
@page { margin: 16mm }
@media print {
  body { font-size: 10pt; margin: 0; padding: 0; max-width: none } .wide { overflow: visible }
  table { font-size: 8pt } th, td { padding: .1em .35em; white-space: normal }
  td:first-child { overflow-wrap: anywhere }
  .plots { grid-template-columns: 1fr 1fr }
}
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _figure(plot: Plot) -> str:
    import matplotlib
    from matplotlib.figure import Figure

    (caption, draw) = plot
    picture = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "lifebayes", "text.usetex": False}):
        figure = Figure(figsize=(5.6, 3.5))
        figure.set_layout_engine("none")  # one would take longer than the drawing
        ax = draw(figure.add_axes((0.12, 0.13, 0.86, 0.85)))
        figure.set_figheight(max(3.5, 0.25 * sum(1 + x.get_text().count("\n") for x in ax.get_yticklabels())))
        frame = figure.get_tightbbox().padded(0.06)
        figure.savefig(picture, format="svg", bbox_inches=frame, metadata={"Date": None, "Creator": None})
    source = base64.b64encode(picture.getvalue()).decode()
    text = html.escape(caption)
    return (
        f'<figure><img alt="{text}" src="data:image/svg+xml;base64,{source}"><figcaption>{text}</figcaption></figure>'
    )


def _part(attribute: str, value: str, content: str) -> str:
    return f'<div {attribute}="{value}">{content}</div>' if content else ""


def page(
    title: str, blocks: Sequence[Block], headline: Sequence[str], plots: Sequence[Plot], command: str | None
) -> str:
    def paragraphs(lines: Sequence[str]) -> str:
        return "".join(f"<p>{html.escape(line)}</p>" for line in lines)

    conclusion, warnings = ([x for b in blocks if isinstance(b, kind) for x in b] for kind in (Conclusion, Warnings))
    lines = (line for block in blocks if not isinstance(block, Table) for line in block)
    cautions = list(dict.fromkeys(replace(line, indent="") for line in lines if isinstance(line, Caution)))
    grave = [str(each) for each in cautions if each.gravity is Gravity.WARNING]
    assumed = [str(each) for each in cautions if each.gravity is Gravity.NOTE]
    conclusion = conclusion + grave + assumed
    warnings = grave + warnings
    rest = [block for block in blocks if not isinstance(block, Conclusion | Warnings)]
    versions = ", ".join(f"{name} {version}" for name, version in library_versions().items())
    command = command or "It was made in Python, with the settings above."
    figures = list(map(_figure, plots))
    lead = int(len(plots) > 1)
    sections = {
        "Conclusion": _part("id", "conclusion", paragraphs([*headline, *conclusion])) + "".join(figures[:lead]),
        "Results": as_html(rest),
        "Plots": _part("class", "plots", "".join(figures[lead:])),
        "Warnings": paragraphs(warnings or ["None."]),
        "To repeat this": f"<pre>{html.escape(command)}</pre>{paragraphs([versions])}",
    }
    body = "\n".join(f"<h2>{name}</h2>\n{content}" for name, content in sections.items() if content)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><title>{html.escape(title)}</title>'
        f"<style>{_STYLE}</style></head>\n<body><h1>{html.escape(title)}</h1>\n{body}\n</body></html>\n"
    )
