"""What a fit to readings of wear says in words."""

from collections.abc import Iterator, Sequence

from lifebayes.inference.life.wear import WornUnits
from lifebayes.models.data.life_data import READING, LifeData
from lifebayes.models.errors import in_words
from lifebayes.models.quantities.registry import EVER_FAILING
from lifebayes.models.structure.stated.conditions import spell_condition
from lifebayes.output.cautions import Caution, Gravity, notes_of, warnings_of
from lifebayes.rows import Estimate, Interval
from lifebayes.validation.model_checks.wear import runs, units_alike, units_that_recede, wild_rows

_UNLIKE = 0.01  # the p-value below which the units are said to differ
_IN_RUNS = 0.3  # the correlation of neighbouring residuals that is worth a word
_LEAST_P = 1e-300
_ALMOST_ALL = 0.999


def _about_units(units: WornUnits) -> list[Caution]:
    process = units.process
    if units.data.units == 1:
        return warnings_of(["one unit tells nothing of how units differ. These lives are its own, and no others'."])
    if not (tests := units_alike(units)):
        return []
    name = min(tests, key=tests.__getitem__)
    if (p := min(1.0, len(tests) * tests[name])) < _UNLIKE:
        return warnings_of(
            [
                f"the units differ by MORE than this model allows (p = {max(p, _LEAST_P):.2g}), so the life of the "
                f"first to fail may be far off. Give {name} the term (1|{process.id}), or give no formula."
            ]
        )
    has_one_life = not (process.adds_up or units.nodes.problem.model.effects)
    same = " So all that are at one condition have the same life." * has_one_life
    alike = f"the units are taken to be alike in {in_words(list(tests))}"
    return notes_of([f"{alike}, and a test does not contradict that (p = {p:.2g}).{same}"])


def _about_readings(units: WornUnits) -> Iterator[str]:
    data = units.data
    if len(rows := wild_rows(units)):
        others = f", as {'does' if len(rows) == 2 else 'do'} {len(rows) - 1:,} more" * (len(rows) > 1)
        yield (
            f"the reading of {data.columns[READING][rows[0]]:.6g} in row {data.row_name(rows[0])} lies FAR from the "
            f"fit{others}, and sways it. Check for a slip, a code for a missing value, or a part that was replaced."
        )
    if not units.nodes.problem.model.family.log_susceptible and (count := units_that_recede(units)):
        yield (
            f"the readings of {count:,} of the units move AWAY from the limit, which this model does not allow, so it "
            f"may be far off. Let {units.process.varying[-1]} be negative, with --range (in Python, ranges)."
        )


def _about_runs(units: WornUnits) -> list[str]:
    correlation, p = runs(units) or (0.0, 1.0)
    if not (correlation > _IN_RUNS and p < _UNLIKE):
        return []
    other = "a curved path" if units.process.adds_up else "another path, or with wiener"
    return [
        f"the readings stray from their fit in runs (neighbouring residuals have a correlation of {correlation:.2f}), "
        f"so the lives, and above all each unit's own, are less sure than they seem. Compare with {other}."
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
    of_units = warnings_of(_about_readings(units)) + _about_units(units)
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
                    f"{float(f'{100 * (1 - x):.2g}'):g}%" if x < _ALMOST_ALL else "under 0.1%"
                    for x in (median.value, span.upper, span.lower)
                )
                share = (
                    f"some units, {middle} of them ({f'{low} to' if span.upper < _ALMOST_ALL else 'at most'} {high}),"
                )
            yield _opened(where, f"under this model {share} never reach the limit, so the mean life is infinite.")


def _opened(where: str, words: str) -> str:
    return where + words if where else words[0].upper() + words[1:]
