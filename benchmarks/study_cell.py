"""A study's cell of 1,000 exact posteriors, against peers on the first of the same samples."""

import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from peers import PRIORS, Sample, nutpie_sampler, pymc_model, pymc_sampler, surpyval_fit
from timing import at_least, at_most, in_new_process, medians, print_versions, report

import lifebayes as lb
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
    """Work that never needs Python's lock shows the most that this machine gives."""
    numbers = np.random.default_rng(1).random(20_000)

    def sines(threads: int) -> None:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda _: [np.sin(numbers).sum() for _ in range(500)], range(2)))

    for name, work, target in [
        ("NumPy's sines", sines, None),
        ("the Weibull cell", lambda workers: lb.study(WEIBULL, workers=workers), 1.8),
        ("10,000 Weibull replicates", lambda workers: lb.study(WEIBULL, replicates=10_000, workers=workers), 1.8),
        ("the Burr XII cell", lambda workers: lb.study(BURR, workers=workers), 1.8),
    ]:
        warm_up(WEIBULL)
        found = medians({f"{n}": lambda i, n=n, work=work: work(n) for n in (1, 2)}, 3)
        at_least(f"Two cores over one: {name}", found["1"] / found["2"], target)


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
    cold()
