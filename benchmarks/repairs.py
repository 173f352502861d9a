"""Posteriors of repaired systems, beside SurPyval's for each model that it has; and a large fleet."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from surpyval import recurrent
from timing import at_least, in_new_process, medians, print_versions, report

import lifebayes as lb

ROUNDS = 3
LARGE = """
import resource, time, numpy as np, pandas as pd, lifebayes as lb
generator = np.random.default_rng(0)
ends = generator.uniform(500, 1500, 10_000)
unit = np.repeat(np.arange(len(ends)), generator.poisson((ends / 196) ** 1.4))
ages = np.append(ends[unit] * generator.random(len(unit)) ** (1 / 1.4), ends)
log = pd.DataFrame({"unit": np.append(unit, np.arange(len(ends))), "days": ages})
log["event"] = 1 * (log.index < len(unit))
fit, start = lb.fit, time.perf_counter()
result = fit("weibull", log, id="unit", repair="REPAIR")
repr(result), repr(result.predict("failures(365)"))
ok = all(row.status == "ok" for row in (*result.estimates, *result.intervals))
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, int(ok), len(unit))
"""


def fleet(units: int = 30) -> pd.DataFrame:
    """Under Kijima's first model, with about six failures to a unit."""
    generator = np.random.default_rng(3)
    rows = []
    for unit in range(units):
        end = generator.uniform(300, 600)
        now = 0.0
        while (now := now + 120 * ((now / 240) ** 1.7 + generator.exponential()) ** (1 / 1.7) - now / 2) < end:
            rows.append((unit, now, 1, unit % 2, generator.choice(["seal", "shaft"])))
        rows.append((unit, end, 0, unit % 2, None))
    return pd.DataFrame(rows, columns=["unit", "days", "event", "x", "mode"])


def contenders(log: pd.DataFrame) -> dict[str, tuple[lb.Model, Callable[[], object]]]:
    x, i, c = log.days.to_numpy(), log.unit.to_numpy(), 1 - log.event.to_numpy()
    terms = log[["x"]].to_numpy(float)
    renewal = recurrent.GeneralizedRenewal.fit_bayes
    return {
        "Poisson": (lb.Model("exponential", repair="minimal"), lambda: recurrent.HPP.fit_bayes(x, i, c)),
        "Power law": (lb.Model("weibull", repair="minimal"), lambda: recurrent.CrowAMSAA.fit_bayes(x, i, c)),
        "Log-linear": (lb.Model("log-linear", repair="minimal"), lambda: recurrent.CoxLewis.fit_bayes(x, i, c)),
        "Kijima 1": (lb.Model("weibull", repair="kijima-1"), lambda: renewal(x, i, c, kijima="i")),
        "Kijima 2": (lb.Model("weibull", repair="kijima-2"), lambda: renewal(x, i, c, kijima="ii")),
        "Poisson, with a covariate": (
            lb.Model("exponential", repair="minimal", formula="hazard ~ x"),
            lambda: recurrent.ProportionalIntensityHPP.fit_bayes(x, terms, i, c),
        ),
        "Power law, with a covariate": (
            lb.Model("weibull", repair="minimal", formula="hazard ~ x"),
            lambda: recurrent.ProportionalIntensityNHPP.fit_bayes(x, terms, i, c, baseline=recurrent.CrowAMSAA),
        ),
        "Power law, with two causes": (
            lb.Model("weibull", repair="minimal", causes="mode"),
            lambda: recurrent.CauseSpecificNHPP.fit_bayes(x, i, c, e=log["mode"].to_numpy(object, na_value=None)),
        ),
    }


def main() -> None:
    print_versions()
    warnings.simplefilter("ignore")
    for repair in ("minimal", "renewal", "kijima-1", "kijima-2"):  # first, since a child inherits its parent's peak
        time, memory, ok, events = in_new_process(LARGE.replace("REPAIR", repair))
        report(
            f"{repair}: summary and forecast of {events:,.0f} failures",
            f"{time:.1f} s",
            "10 s",
            bool(time <= 10 and ok),
        )
        report("Its memory", f"{memory:.2f} GB", "1 GB", memory <= 1)
    log = fleet()
    data = lb.read(log, id="unit", repair="minimal", covariates="x", causes="mode")
    for name, (model, theirs) in contenders(log).items():
        both = {"ours": lambda _, model=model: lb.fit(model, data, losses="squared"), "theirs": lambda _, f=theirs: f()}
        found = medians(both, ROUNDS)
        at_least(f"{name}, {found['ours']:.3f} s: times faster than SurPyval", found["theirs"] / found["ours"], 10)


if __name__ == "__main__":
    main()
