"""What a fit to readings of wear says in words."""

from collections.abc import Iterator, Sequence

from lifebayes.inference.life.wear import WornUnits
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.quantities.registry import EVER_FAILING
from lifebayes.models.structure.stated.conditions import spell_condition
from lifebayes.output.cautions import Caution, Gravity, notes_of, warnings_of
from lifebayes.rows import Estimate, Interval
from lifebayes.validation.model_checks.wear import runs, units_alike

_UNLIKE = 0.01  # the p-value below which the units are said to differ
_IN_RUNS = 0.3  # the correlation of neighbouring residuals that is worth a word
_LEAST_P = 1e-300
_ALMOST_ALL = 0.999


def _about_units(units: WornUnits) -> list[Caution]:
    process = units.process
    if (p := units_alike(units)) is None:
        return []
    cure = f"Add (1|{process.id}) to the formula for {process.varying[-1]}, or give no formula."
    if p < _UNLIKE:
        return warnings_of(
            [
                f"the units differ by MORE than this model allows (p = {max(p, _LEAST_P):.2g}). It overstates the life "
                f"of the first to fail, and its intervals are too narrow. {cure}"
            ]
        )
    same = "" if process.adds_up else " So all that are at one condition have the same life."
    return notes_of([f"the units are taken to wear alike, and a test does not contradict that (p = {p:.2g}).{same}"])


def _about_runs(units: WornUnits) -> list[str]:
    correlation, p = runs(units) or (0.0, 1.0)
    if not (correlation > _IN_RUNS and p < _UNLIKE):
        return []
    other = "a curved path" if units.process.adds_up else "another path, or with wiener"
    return [
        f"the readings stray from their fit in runs (neighbouring residuals have a correlation of {correlation:.2f}), "
        f"so a unit's remaining life is less sure than it seems. Compare with {other}."
    ]


def _about_reach(units: WornUnits) -> str:
    data = units.data
    passed = int((units.progress >= 1).sum())
    how_far = f"{passed:,} of the {data.units:,} units had reached the limit"
    if not passed:
        how_far = f"no unit had reached the limit, and the most worn had gone {units.progress.max():.0%} of the way"
    return (
        f"the readings end at {data.lower.max():,.10g}{f' {data.unit}' if data.unit else ''}, when {how_far}. Any "
        "longer life assumes that the wear goes on as the model has it, and that nothing else fails a unit first."
    )


def wear_cautions(units: WornUnits) -> list[Caution]:
    of_units = _about_units(units)
    is_explained = any(each.gravity is Gravity.WARNING for each in of_units)
    return of_units + notes_of([*([] if is_explained else _about_runs(units)), _about_reach(units)])


def wear_sentences(data: LifeData, medians: Sequence[Estimate], intervals: Sequence[Interval]) -> Iterator[str]:
    """On how far beyond the readings each B10 life lies, and on any units that never fail."""
    for median, span in zip(medians, intervals, strict=True):
        where = f"At {spell_condition(span.at)}, " if span.at else ""
        if median.status != "ok" or median.value is None:
            continue
        if span.quantity == "quantile(0.1)":
            times = median.value / data.lower.max()
            figure = f"{times:,.0f}" if times >= 10 else f"{times:.2g}" if abs(times - 1) > 0.05 else f"{times:.2f}"
            words = f"the B10 life is {figure} times the longest time for which a unit was read"
            yield _opened(where, words + (", so it is an extrapolation." if times > 1 else "."))
        elif span.quantity == EVER_FAILING and span.lower is not None and span.upper is not None and span.lower < 1:
            share = "a few units, fewer than 0.1%,"
            if span.lower < _ALMOST_ALL:
                middle, low, high = (
                    f"{100 * (1 - x):.2g}%" if x < _ALMOST_ALL else "under 0.1%"
                    for x in (median.value, span.upper, span.lower)
                )
                share = (
                    f"some units, {middle} of them ({f'{low} to' if span.upper < _ALMOST_ALL else 'at most'} {high}),"
                )
            yield _opened(where, f"under this model {share} never reach the limit, so the mean life is infinite.")


def _opened(where: str, words: str) -> str:
    return where + words if where else words[0].upper() + words[1:]
