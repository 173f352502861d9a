"""A study's cell of 1,000 exact posteriors, against peers on the first of the same samples."""

import os
import tempfile
from typing import Any

import numpy as np
from peers import PRIORS, Sample, nutpie_sampler, pymc_model, pymc_sampler, surpyval_fit
from timing import in_new_process, medians, print_versions, report

import lifebayes as lb
from lifebayes.validation.studies.chunk import simulate
from lifebayes.validation.studies.spec import Spec

SHARED = {"replicates": 1000, "seed": 1, "methods": ["quadrature"], "intervals": False}
CELLS: dict[str, dict[str, Any]] = {
    "weibull": {"truth": {"shape": 1.5, "scale": 2}, "designs": ["type-2(50, 40)"], "priors": PRIORS},
    "frechet": {"truth": {"shape": 1.5, "scale": 2}, "designs": ["type-2(50, 40)"], "priors": PRIORS},
    "burr12": {
        "truth": {"alpha": 0.7, "gamma": 1.5, "lam": 3},
        "designs": ["hybrid-2(50, 40, 1)"],
        "priors": {"alpha": "gamma(2, 2)", "gamma": "gamma(3, 2)", "lam": "gamma(3, 1)"},
    },
}
TARGETS = {"SurPyval": (200, 1000), "nutpie": (100, 500), "pm.sample": (2500, 12_000)}
FIRST_RUN = """
import time, pymc
start = time.perf_counter()
import lifebayes as lb
lb.study({!r})
print(time.perf_counter() - start)
"""


def samples_of(spec: dict[str, Any]) -> list[Sample]:
    batch = simulate(Spec(spec), (0, 0, 0))[1]
    rows = zip(batch.lower, np.isfinite(batch.upper) * 1.0, batch.count.astype(int), strict=True)
    return [(np.repeat(times, count), np.repeat(failed, count)) for times, failed, count in rows]


def measure(family: str) -> None:
    spec = {"family": family, **SHARED, **CELLS[family]}
    samples = samples_of(spec)
    model = pymc_model(family, spec["priors"], samples[0])
    peers = {"SurPyval": surpyval_fit} if family == "weibull" else {}
    peers |= {"nutpie": nutpie_sampler(model), "pm.sample": pymc_sampler(model)}
    contenders = {name: lambda i, peer=peer: peer(*samples[i]) for name, peer in peers.items()}
    found = medians({"lifebayes": lambda i: lb.study(spec), **contenders}, 2 if family == "burr12" else 7)
    ours = found.pop("lifebayes")
    print(f"{family}, {spec['designs'][0]}")
    report("  1,000 posteriors, warm", f"{ours:.2f} s", *(("30 s", ours <= 30) if family == "burr12" else ()))
    for name, each in found.items():
        ratio, (reach, aim) = each / (ours / 1000), TARGETS[name]
        target = f"{reach:,} (aim {aim:,}: {'met' if ratio >= aim else 'MISSED'})" * (family == "weibull")
        report(f"  Times faster than {name}, at {each:.3f} s a posterior", f"{ratio:,.0f}", target, ratio >= reach)
    result = lb.study(spec)
    report("  Replicates that missed the tolerance of 1e-6", f"{int((result['failed'] + result['unreliable']).max())}")
    if family != "burr12":
        fuller = {
            "intervals": True,
            "losses": ["squared", "entropy(1)"],
            "quantities": ["shape", "scale", "reliability(1)"],
        }
        found = medians(
            {"one core": lambda i: lb.study(spec, workers=1), "fuller": lambda i: lb.study(spec | fuller)}, 3
        )
        report("  On one core", f"{found['one core']:.2f} s")
        report("  With intervals, two losses and reliability(1)", f"{found['fuller']:.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        for state in ("empty", "filled"):
            (first,) = in_new_process(FIRST_RUN.format(spec), environment)
            report(f"  Cold, beyond `import pymc`, with the disk cache {state}", f"{first:.1f} s")


def measure_typed() -> None:
    spec = {**SHARED, **CELLS["weibull"]}
    for family, cdf, scale in [
        ("weibull", "1 - exp(-(t/scale)^shape)", "scale"),
        ("generalised-exponential", "(1 - exp(-rate*t))^shape", "rate"),
    ]:
        cell = spec | {"truth": {"shape": 1.5, scale: 2}, "priors": dict.fromkeys(("shape", scale), PRIORS["shape"])}
        cells = {"typed": cell | {"cdf": cdf}, "built in": cell | {"family": family}}
        found = medians({name: lambda i, each=each: lb.study(each) for name, each in cells.items()}, 5)
        report(f"Time of a typed {family} over the built-in one's", f"{found['typed'] / found['built in']:.2f}")


if __name__ == "__main__":
    print_versions()
    for name in CELLS:
        measure(name)
    measure_typed()
