"""A verification at a glance."""

from collections.abc import Sequence
from typing import Any

from lifebayes.plots.style import axes, literal, styles
from lifebayes.rows import JudgedEstimate
from lifebayes.validation.accuracy.verification import CLOSE, ROUGH


def plot_verdicts(rows: Sequence[JudgedEstimate], ax: Any) -> Any:
    labels = list(dict.fromkeys((row.label, row.loss) for row in rows))
    ax = axes(ax, height=max(3.0, 1.8 + 0.45 * len(labels)))
    judged = [row for row in rows if row.distance_sd is not None]
    ax.axvspan(-ROUGH, ROUGH, color="0.93", label=f"rough (±{ROUGH})")
    ax.axvspan(-CLOSE, CLOSE, color="0.8", label=f"close (±{CLOSE})")
    ax.axvline(0, color="black", linewidth=0.8)
    methods = list(dict.fromkeys(row.method for row in judged))
    for (k, method), style in zip(enumerate(methods), styles(), strict=False):
        own = [row for row in judged if row.method == method]
        shift = 0.7 * ((k + 0.5) / len(methods) - 0.5)
        places = [labels.index((row.label, row.loss)) + shift for row in own]
        ax.plot([row.distance_sd for row in own], places, label=method, **style | {"linestyle": "", "markersize": 6})
    for k in (k for k, label in enumerate(labels) if label not in {(row.label, row.loss) for row in judged}):
        ax.text(0, k, "nothing to compare", ha="center", va="center", backgroundcolor="white", fontsize="small")
    reach = 1.6 * max([ROUGH, *(abs(row.distance_sd or 0) for row in judged)])
    ax.set_xscale("symlog", linthresh=CLOSE)
    ticks = [tick for tick in (CLOSE, ROUGH, 3, 30, 1000) if tick < reach]
    ticks = sorted([0, *ticks, *(-tick for tick in ticks)])
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_yticks(range(len(labels)), [literal("\n".join(label)) for label in labels], fontsize="small")
    ax.set(xlim=(-reach, reach), ylim=(len(labels) - 0.5, -0.5), xlabel="distance from the reference, in posterior sd")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")
    return ax
