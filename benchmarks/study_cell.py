"""A study's cell of 1,000 exact posteriors, against peers on the first of the same samples."""

import multiprocessing
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any
from unittest import mock

import numpy as np
from peers import PRIORS, Sample, nutpie_sampler, pymc_model, pymc_sampler, surpyval_fit
from timing import at_least, at_most, in_new_process, medians, print_versions, report, seconds

import lifebayes as lb
from lifebayes.models.kernels.program import Kernel
from lifebayes.validation.studies.chunk import simulate
from lifebayes.validation.studies.helpers import HELPERS
from lifebayes.validation.studies.spec import Spec

SHARED = {"replicates": 1000, "seed": 1, "methods": ["quadrature"], "intervals": False, "designs": ["type-2(50, 40)"]}
WEIBULL = SHARED | {"family": "weibull", "truth": {"shape": 1.5, "scale": 2}, "priors": PRIORS}
FULLER = {"intervals": True, "losses": ["squared", "entropy(1)"], "quantities": ["shape", "scale", "reliability(1)"]}
BURR = SHARED | {
    "family": "burr12",
    "truth": {"alpha": 0.7, "gamma": 1.5, "lam": 3},
    "designs": ["hybrid-2(50, 40, 1)"],
    "priors": {"alpha": "gamma(2, 2)", "gamma": "gamma(3, 2)", "lam": "gamma(3, 1)"},
}
# Each cell that is set against the Weibull's, and the most times as long that it should take.
OTHERS: dict[str, tuple[dict[str, Any], float | None]] = {
    "With intervals, entropy(1) and reliability(1)": (WEIBULL | FULLER, 2),
    "Typed as a CDF": (
        SHARED | {k: WEIBULL[k] for k in ("truth", "priors")} | {"cdf": "1-exp(-(t/scale)^shape)"},
        None,
    ),
    "Fréchet": (WEIBULL | {"family": "frechet"}, None),
    "Gamma": (
        SHARED
        | {"family": "gamma", "truth": {"shape": 1.5, "rate": 2}}
        | {"priors": dict.fromkeys(("shape", "rate"), "gamma(2, 1)")},
        3,
    ),
    "Lognormal": (
        SHARED
        | {"family": "lognormal", "truth": {"mu": 0.5, "sigma": 0.8}}
        | {"priors": {"mu": "normal(0, 2)", "sigma": "gamma(2, 1)"}},
        3,
    ),
}
REGRESSION = SHARED | {
    "family": "weibull",
    "formula": "scale ~ x",
    "truth": {"shape": 1.5, "scale[intercept]": 1, "scale[x]": -0.5},
    "designs": ["type-1(25, 4) at x=0; type-1(25, 4) at x=2"],
    "priors": {"shape": "gamma(2, 1)", "scale[intercept]": "normal(0, 2)", "scale[x]": "normal(0, 2)"},
}
CURE = SHARED | {
    "family": "cure(weibull)",
    "truth": {"shape": 1.5, "scale": 2, "susceptible": 0.7},
    "designs": ["type-1(50, 5)"],
    "priors": PRIORS | {"susceptible": "beta(2, 2)"},
}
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


def report_misses(spec: dict[str, Any]) -> None:
    result = lb.study(spec)
    report("  Replicates that missed the tolerance of 1e-6", f"{int((result['failed'] + result['unreliable']).max())}")


def warm_up(spec: dict[str, Any]) -> None:
    """Until a helper process is running, as it is in any long study."""
    deadline = time.monotonic() + 60
    while not HELPERS.idle and time.monotonic() < deadline:
        lb.study(spec)


def against_peers(spec: dict[str, Any], rounds: int, targets: dict[str, float | None]) -> None:
    samples, name = samples_of(spec), "regression" if "formula" in spec else spec["family"]
    model = pymc_model(name, spec["priors"], samples[0])
    makers = {"SurPyval": lambda model: surpyval_fit, "nutpie": nutpie_sampler, "pm.sample": pymc_sampler}
    print(f"{name}, {spec['designs'][0]}")
    for peer, target in targets.items():
        fit = makers[peer](model)
        warm_up(spec)
        found = medians({"lifebayes": lambda i: lb.study(spec), peer: lambda i, fit=fit: fit(*samples[i])}, rounds)
        times = f"{found[peer]:.3f} s each, against {found['lifebayes']:.2f} s for all"
        at_least(f"  Times faster than {peer} ({times})", found[peer] / (found["lifebayes"] / 1000), target)
    report_misses(spec)


def against_the_weibull() -> None:
    cells = {"Weibull": WEIBULL} | {name: spec for name, (spec, _) in OTHERS.items()}
    found = medians({name: lambda i, spec=spec: lb.study(spec) for name, spec in cells.items()}, 9)
    for name, (spec, target) in OTHERS.items():
        at_most(f"{name}: time over the Weibull cell's", found[name] / found["Weibull"], target)
        report_misses(spec)


def on_two_cores() -> None:
    """Two processes that never speak to each other, each with half the replicates, show what the machine can give."""
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        for name, spec, rounds in [
            ("the Weibull cell", WEIBULL, 25),
            ("10,000 Weibull replicates", WEIBULL | {"replicates": 10_000}, 5),
            ("the Burr XII cell", BURR, 5),
        ]:
            halves = [spec | {"replicates": spec["replicates"] // 2}] * 2
            list(pool.map(alone, halves * 2))
            warm_up(WEIBULL)
            contenders = {f"{n}": lambda i, n=n, spec=spec: lb.study(spec, workers=n) for n in (1, 2)}
            found = medians(contenders | {"apart": lambda i, halves=halves: list(pool.map(alone, halves))}, rounds)
            at_least(f"Two cores over one: {name}", found["1"] / found["2"], 1.8)
            at_least("  The same for two independent processes", found["1"] / found["apart"], None)


def alone(spec: dict[str, Any]) -> None:
    lb.study(spec, workers=1)


def in_kernels() -> None:
    """What would be left of each cell if all but its compiled arithmetic were free."""
    spent, run = [0.0], Kernel._run

    def timed(*arguments: Any) -> Any:
        start, found = time.perf_counter(), run(*arguments)
        spent[0] += time.perf_counter() - start
        return found

    cells, shares = {"Weibull": WEIBULL, "With intervals and more": WEIBULL | FULLER, "Burr XII": BURR}, []
    with mock.patch.object(Kernel, "_run", timed):
        for spec in [*cells.values()] * 5:
            before, whole = spent[0], seconds(lambda spec=spec: alone(spec))
            shares.append((whole, spent[0] - before))
    found = np.median(np.reshape(shares, (-1, len(cells), 2)), axis=0)
    for name, (whole, kernels) in zip(cells, found / found[0, 0], strict=True):
        report(f"{name}, on one core, over the Weibull cell: all; kernels", f"{whole:.2f}; {kernels:.2f}")


def cold() -> None:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        (first,) = in_new_process(FIRST_RUN.format(WEIBULL), environment)
    report("The Weibull cell in a new process, beyond `import pymc`", f"{first:.1f} s")


if __name__ == "__main__":
    print_versions()
    against_peers(WEIBULL, 15, {"SurPyval": 1000, "nutpie": None})
    against_peers(WEIBULL, 2, {"pm.sample": None})
    against_peers(BURR, 3, {"nutpie": 200})
    against_peers(REGRESSION, 1, {"nutpie": None})
    against_peers(CURE, 1, {"nutpie": None})
    against_the_weibull()
    on_two_cores()
    in_kernels()
    cold()
