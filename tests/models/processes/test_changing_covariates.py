"""Units with one life, during which their covariates change."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from tests.histories import assert_is_maximum, values_of


def loaded_units(units=40, at=None):
    """The load of each is raised at some age, which makes it age twice as fast. All are watched to 150."""
    generator = np.random.default_rng(2)
    rows = []
    for unit in range(units):
        raised, exposure = at or generator.uniform(20, 120), generator.lognormal(5, 0.5)
        life = exposure if exposure < raised else raised + (exposure - raised) / 2
        rows.append((unit, 0.0, min(life, raised), int(life < raised), 0))
        if life > raised:
            rows.append((unit, raised, min(life, 150), int(life < 150), 1))
    return pd.DataFrame(rows, columns=["unit", "start", "stop", "event", "load"])


ROWS = loaded_units()


def test_a_hazard_formula_acts_while_its_row_lasts():
    def reference(shape, scale, slope):
        life = stats.weibull_min(shape, scale=scale)
        log_hazards = life.logpdf(ROWS.stop) - life.logsf(ROWS.stop) + slope * ROWS.load
        return ROWS.event @ log_hazards + np.exp(slope * ROWS.load) @ (life.logsf(ROWS.stop) - life.logsf(ROWS.start))

    assert_is_maximum(lb.fit("weibull", ROWS, "mle", id="unit", formula="hazard ~ load"), reference)


def test_a_life_formula_acts_by_cumulative_exposure():
    def reference(mu, sigma, slope):
        life, speed = stats.lognorm(sigma, scale=np.exp(mu)), np.exp(-slope * ROWS.load)
        exposure = (speed * (ROWS.stop - ROWS.start)).groupby(ROWS.unit).cumsum()
        terms = np.where(ROWS.event, life.logpdf(exposure) + np.log(speed), life.logsf(exposure))
        return terms[~ROWS.unit.duplicated(keep="last")].sum()

    shuffled = ROWS.sample(frac=1, random_state=0)
    assert_is_maximum(lb.fit("lognormal", shuffled, "mle", id="unit", formula="life ~ load"), reference)


def test_a_profile_is_a_history_that_all_units_share():
    rows = loaded_units(at=70)
    last = rows.drop_duplicates("unit", keep="last")[["stop", "event"]]
    shared = lb.fit("weibull", last, "mle", formula="life ~ load", profile={"from": [0, 70], "load": [0, 1]})
    own = lb.fit("weibull", rows, "mle", id="unit", formula="life ~ load")
    assert values_of(own) == pytest.approx(values_of(shared), rel=1e-7)


def test_counts_forecasts_and_scores_are_by_unit():
    last = ROWS.drop_duplicates("unit", keep="last")
    whole = lb.LifeData(last.stop.to_numpy(), last.event.to_numpy())
    split = lb.read(ROWS.drop(columns="load"), id="unit")
    assert f"40 units in {len(ROWS)} rows: {whole.failures} failed, {40 - whole.failures} running" in str(
        lb.fit("exponential", split).data
    )
    model = lb.Model("weibull", {"shape": "gamma(4, 2)", "scale": "gamma(4, 0.03)"})
    by_row, by_unit = (lb.fit(model, each).predict("failures(30)").to_pandas() for each in (split, whole))
    assert by_row["mean"].item() == pytest.approx(by_unit["mean"].item(), rel=1e-4)
    each = lb.fit(model, split).predict("unit-failures(30)").to_pandas()
    assert len(each) == 40 - whole.failures
    assert each["mean"].sum() == pytest.approx(by_unit["mean"].item(), rel=1e-3)
    models = [model, lb.Model("exponential", {"rate": "gamma(2, 200)"})]
    scores = [lb.compare(data, models).to_pandas()[["loo", "loo_se", "bic"]] for data in (split, whole)]
    np.testing.assert_allclose(*scores, rtol=1e-4)


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("7,0,50,0\n7,40,90,1", r"row 1 .*row 2 .*the unit 7 overlap"),
        ("7,0,50,1\n7,50,90,0", r"row 1 .*row 2 .*the unit 7 .*--repair"),
    ],
)
def test_a_history_that_cannot_be_is_refused(rows, fault):
    with pytest.raises(lb.InputError, match=fault):
        lb.fit("weibull", f"unit,start,stop,event\n{rows}\n8,0,70,1", id="unit")
