"""Draw every picture in the manual, into docs/ or the folder that is named."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import lifebayes as lb

BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"


def panels(count):
    return plt.subplots(1, count, figsize=(10 if count > 1 else 7, 3.6), layout="constrained")


def fans():
    figure, (left, right) = panels(2)
    fit = lb.fit("weibull", "generator_fans.csv")
    fit.plot("probability", ax=left)
    fit.plot("reliability", ax=right)
    return figure


def families():
    figure, ax = panels(1)
    lb.compare("generator_fans.csv", ["weibull", "lognormal", "exponential"]).plot_reliability(ax=ax)
    return figure


def composites():
    figure, (left, right) = panels(2)
    lb.fit("cure(weibull)", "ic_lfp.csv", "mle").plot("probability", ax=left)
    lb.fit("series(weibull, weibull)", "aarset_devices.csv", "mle").plot("hazard", ax=right)
    return figure


def motorettes():
    figure, (left, right) = panels(2)
    fit = lb.fit("weibull", "motorettes.csv", formula="scale ~ arrhenius(temp)", at={"temp": 130})
    fit.plot("probability", ax=left)
    fit.plot("life-stress", ax=right)
    return figure


def repairs():
    figure, (left, right) = panels(2)
    lb.fit("weibull", "pump_repairs.csv", id="pump", repair="minimal").plot("mcf", ax=left)
    lb.fit("weibull", "3 9 16 21 38 52 61 88 117 139 183 226 284 371 450+", repair="minimal").plot("duane", ax=right)
    return figure


def degradation():
    figure, (left, right) = panels(2)
    fit = lb.fit("brake_pads.csv", id="pad", reading="wear_mm", limit=8, path="rate*t")
    fit.plot("paths", ax=left)
    fit.plot("probability", ax=right)
    return figure


def censoring():
    figure, ax = plt.subplots(figsize=(8, 2.8), layout="constrained")
    rows = {  # where the unit was watched, and where its failure lies
        "failed at 6": ((0, 6), (6, 6)),
        "still running at 7\n(right-censored)": ((0, 7), (7, 10)),
        "found failed at 4\n(left-censored)": ((0, 0), (0, 4)),
        "failed between 3 and 6\n(interval-censored)": ((0, 3), (3, 6)),
        "entered at 2, failed at 8\n(left-truncated)": ((2, 8), (8, 8)),
    }
    for y, (watched, (lower, upper)) in enumerate(rows.values()):
        (known,) = ax.plot(watched, [y, y], color=BLUE, linewidth=2)
        if lower == upper:
            (exact,) = ax.plot(lower, y, "X", color=ORANGE, markersize=10)
        else:
            span = ax.barh(y, upper - lower, 0.35, lower, color=ORANGE, alpha=0.35)
    ax.set(yticks=range(len(rows)), yticklabels=list(rows), ylim=(4.6, -0.6), xlim=(0, 10), xlabel="age")
    labels = ["known to be running", "the failure", "the failure is somewhere here"]
    figure.legend([known, exact, span], labels, loc="outside upper right", ncols=3, frameon=False)
    return figure


def priors():
    figure, axes = panels(2)
    for ax, stated, title in zip(
        axes, [{}, {"shape": "between(1.5, 3)"}], ["the default prior", "shape=between(1.5, 3)"], strict=True
    ):
        lb.fit(lb.Model("weibull", stated), "generator_fans.csv").plot("prior", "shape", ax=ax).set_title(title)
    return figure


def losses():
    figure, (left, right) = panels(2)
    error, ratio = np.linspace(-2, 2, 201), np.linspace(0.2, 2.5, 201)
    of_error = {"squared": error**2, "absolute": np.abs(error), "linex(1)": np.expm1(error) - error}
    of_ratio = {
        "log-squared": np.log(ratio) ** 2,
        "entropy(1)": ratio - np.log(ratio) - 1,
        "entropy(2)": ratio**2 - 2 * np.log(ratio) - 1,
    }
    for ax, x, curves, label in [(left, error, of_error, "−"), (right, ratio, of_ratio, "/")]:
        for (name, loss), colour, dashes in zip(curves.items(), (BLUE, ORANGE, GREEN), ("-", "--", "-."), strict=True):
            ax.plot(x, loss, dashes, color=colour, label=name)
        ax.set(xlabel=f"estimate {label} truth", ylabel="loss")
        ax.grid(alpha=0.25)
        ax.legend(loc="upper center")
    return figure


def plan():
    figure, ax = panels(1)
    lb.plan(lb.Model("rayleigh", {"theta": "inverse-gamma(3, 2)"}), "compound(1)", unit_cost=0.001).plot(ax)
    return figure


def main(folder=Path(__file__).parents[1]):
    for draw in (fans, families, composites, motorettes, repairs, degradation, censoring, priors, losses, plan):
        draw().savefig(Path(folder, f"{draw.__name__}.png"), dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main(*sys.argv[1:])
