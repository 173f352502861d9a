"""Running NUTS on the PyMC model: through nutpie, compiled once for each model and data layout, or PyMC's own."""

import contextlib
import ctypes
import dataclasses
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from lifebayes.inference.engines.mcmc import compat
from lifebayes.inference.program import Program
from lifebayes.inference.settings import Sampler, interactive
from lifebayes.models.arrays import Array
from lifebayes.models.errors import InputError
from lifebayes.models.graphs.formula import constant_value
from lifebayes.models.interrupts import interruptible, stop_if_interrupted
from lifebayes.models.kernels.llvm import can_compile

_LONG_RUN = 5e6  # rows times iterations: a few seconds
_STARTS_TRIED = 100
_LOG_DENSITY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)

Starter = Callable[[np.random.Generator], dict[str, Array]]
"""Draws a chain's starting point, in unconstrained coordinates by name."""


def usable(sampler: Sampler) -> Sampler:
    """nutpie runs Numba's machine code. Where the system forbids that, PyMC's own NUTS takes its place."""
    return sampler if can_compile() else dataclasses.replace(sampler, backend="pymc")


@contextlib.contextmanager
def _writing_compiled_code() -> Iterator[None]:
    """PyTensor and Numba keep it on disk, and give up if they cannot."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write the sampler's compiled code in {pytensor.config.base_compiledir}: "
            f"{error.strerror or str(error).splitlines()[0]}. Make room, or set PYTENSOR_FLAGS=base_compiledir=FOLDER."
        ) from error


@interruptible()
@_writing_compiled_code()
def run_chains(sampler: Sampler, program: Program, start: Starter, seed: int, target_accept: float) -> Any:
    """The draws, as ArviZ data. An interrupted run gives none."""
    long = (
        sampler.backend == "pymc" or (program.rows + 20) * (sampler.draws + sampler.tune) * sampler.chains > _LONG_RUN
    )
    is_watched = interactive() if sampler.progress is None else sampler.progress
    progress = is_watched and bool(long or sampler.progress)
    settings = {"draws": sampler.draws, "tune": sampler.tune, "chains": sampler.chains, "target_accept": target_accept}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of overflow during tuning and of caching; the diagnostics judge the run
        if sampler.backend == "nutpie":
            return _sample_with_nutpie(*program.compiled(is_watched), start, seed, progress, settings)
        return _sample_with_pymc(program, start, seed, progress, settings)


def _can_start_at(compiled: Any, point: Array) -> bool:
    """nutpie's own test of a starting point: a finite density, and a finite slope that is nowhere 0."""
    slope = np.zeros(len(point))
    height = np.zeros(1)
    pointers = (array.ctypes.data for array in (point, slope, height))
    failed = _LOG_DENSITY(compiled.compiled_logp_func.address)(len(point), *pointers, compiled.user_data.ctypes.data)
    return not failed and bool(slope.all())


def _sample_with_nutpie(
    compiled: Any, names: list[str], start: Starter, seed: int, progress: bool, settings: dict[str, Any]
) -> Any:
    """When one chain cannot start, nutpie raises but leaves the others running, and they crash Python as it exits.
    So it is called only once a good starting point is known, which serves any chain whose own is bad."""
    import nutpie

    def draw_point(generator: np.random.Generator) -> Array:
        point = start(generator)
        return np.concatenate([np.ravel(point[name]) for name in names], dtype=float)

    generator = np.random.default_rng(seed)
    trials = (draw_point(generator) for _ in range(_STARTS_TRIED))
    if (reserve := next((point for point in trials if _can_start_at(compiled, point)), None)) is None:
        raise RuntimeError("no starting point has a finite density and a usable slope")

    def initial_point(chain_seed: int) -> Array:
        point = draw_point(np.random.default_rng(chain_seed))
        return point if _can_start_at(compiled, point) else reserve

    started = dataclasses.replace(compiled, initial_point_func=initial_point)
    # Left to do the waiting, nutpie would answer Ctrl-C with the draws so far.
    run = nutpie.sample(started, seed=seed, progress_bar=progress, save_warmup=False, blocking=False, **settings)
    try:
        return run.wait()
    except KeyboardInterrupt:
        run.cancel()
        raise


def _untransformed(pymc_model: Any, point: dict[str, Array]) -> dict[str, Array]:
    """PyMC takes no transformed start for a variable whose transform depends on other variables."""
    values: dict[Any, Array] = {}
    for rv in pymc_model.free_RVs:
        x = point[rv.name]
        transform = pymc_model.rvs_to_transforms.get(rv)
        x = constant_value(transform.backward(pt.constant(x), *rv.owner.inputs), values) if transform else x
        values[rv] = np.asarray(x, rv.dtype)
    return {rv.name: x for rv, x in values.items()}


def _sample_with_pymc(program: Program, start: Starter, seed: int, progress: bool, settings: dict[str, Any]) -> Any:
    pymc_model = program.pymc()
    generator = np.random.default_rng(seed)
    initial = [_untransformed(pymc_model, start(generator)) for _ in range(settings["chains"])]
    return compat.sample_with_pymc(
        pymc_model,
        initvals=initial,
        init="adapt_diag",
        random_seed=seed,
        progressbar=progress,
        quiet=not progress,
        callback=lambda **_: stop_if_interrupted(),  # PyMC would go on to the next chain
        **settings,
    )
