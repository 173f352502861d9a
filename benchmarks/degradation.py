"""Posteriors of wear, beside SurPyval's for each process that it has and beside nutpie's; and a large test."""

import warnings

import numpy as np
import pandas as pd
from surpyval import degradation
from timing import at_least, in_new_process, medians, print_versions, report

import lifebayes as lb

ROUNDS = 3
B10 = "quantile(0.1)"
LARGE = """
import resource, time, numpy as np, pandas as pd, lifebayes as lb
generator = np.random.default_rng(0)
unit = np.repeat(np.arange(1000), 100)
hours = np.tile(np.arange(1, 101) * 10.0, 1000)
rate = generator.lognormal(-5, 0.3, 1000)[unit]
steps = generator.gamma(rate * 10 / 0.02, 0.02).reshape(1000, 100)
wear = steps.cumsum(axis=1).ravel() if "PATH" == "gamma" else rate * hours + generator.normal(0, 0.2, len(unit))
wear = wear + generator.normal(0, 0.3, 1000)[unit] * ("PATH" == "linear")
frame = pd.DataFrame({"unit": unit, "hours": hours, "wear": wear})
fit, start = lb.fit, time.perf_counter()
result = fit(frame, id="unit", reading="wear", limit=10, path="PATH")
repr(result), repr(result.predict("remaining-life"))
ok = all(row.status == "ok" for row in (*result.estimates, *result.intervals))
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, int(ok))
"""


def beside_surpyval() -> None:
    hours = np.tile(np.arange(17) * 250.0, 15)
    unit = np.repeat(np.arange(15), 17)
    wear = np.random.default_rng(1).gamma(7, 0.07, (15, 17))
    wear = (wear.cumsum(axis=1) - wear[:, :1]).ravel()
    data = lb.read(pd.DataFrame({"unit": unit, "hours": hours, "wear": wear}), id="unit", reading="wear")
    for path, peer in (("wiener", degradation.WienerProcess), ("gamma", degradation.GammaProcess)):
        model = lb.Model(path=path, limit=10, id="unit", formula="drift ~ 1")
        both = {
            "ours": lambda _, model=model: lb.fit(model, data, losses="squared"),
            "theirs": lambda _, peer=peer: peer.fit_bayes(hours, wear, unit, threshold=10),
        }
        found = medians(both, ROUNDS)
        at_least(f"{path}, {found['ours']:.3f} s: times faster than SurPyval", found["theirs"] / found["ours"], 10)


def beside_nutpie(name: str, data: str, at: str | None, **model: object) -> None:
    """The sampler is compiled already. Its time is scaled to the error of the default fit's median B10 life."""
    fits = {}

    def chains(seed: int) -> None:
        fits["chains"] = lb.fit(data, None, "mcmc", quantities=B10, losses="absolute", at=at, seed=seed, **model)

    fits["ours"] = lb.fit(data, at=at, **model)
    found = medians({"ours": lambda _: repr(lb.fit(data, at=at, **model)), "chains": chains}, ROUNDS)
    ours, theirs = (fits[key].estimate(B10, "absolute").error for key in ("ours", "chains"))
    ratio = found["chains"] * (theirs / ours) ** 2 / found["ours"]
    at_least(f"{name}, {found['ours']:.2f} s: times faster than nutpie", ratio, 10)


def main() -> None:
    print_versions()
    warnings.simplefilter("ignore")
    for path in ("rate*t", "gamma", "linear"):  # first, since a child inherits its parent's peak
        time, memory, ok = in_new_process(LARGE.replace("PATH", path))
        report(f"{path}: 1,000 units of 100 readings", f"{time:.1f} s", "30 s", bool(time <= 30 and ok))
        report("Its memory", f"{memory:.2f} GB", "1.5 GB", memory <= 1.5)
    beside_surpyval()
    beside_nutpie("Brake pads", "brake_pads.csv", None, id="pad", reading="wear_mm", limit=8, path="rate*t")
    lamps = {"id": "lamp", "reading": "output_percent", "limit": 70, "path": "100*exp(-rate*t)"}
    beside_nutpie("Lamps", "lamp_output.csv", "celsius=55", formula="rate ~ arrhenius(celsius) + (1|lamp)", **lamps)


if __name__ == "__main__":
    main()
