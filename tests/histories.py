"""Simulated histories of units, and their likelihoods written out one event at a time."""

import numpy as np
import pandas as pd
from scipy import optimize

REPAIRS = ("minimal", "renewal", "kijima-1", "kijima-2")


def virtual_age(repair, age, gap, retained):
    return {"minimal": age + gap, "renewal": 0.0, "kijima-1": age + retained * gap, "kijima-2": retained * (age + gap)}[
        repair
    ]


def repair_log(repair="minimal", units=8, shape=1.8, scale=100.0, retained=0.5, watch=400.0, seed=1):
    """Of Weibull units. Each has a row for each failure, and one for the end of its watch. Odd units have x = 1."""
    generator = np.random.default_rng(seed)
    rows = []
    for unit in range(units):
        end, now, age = watch * generator.uniform(0.6, 1), 0.0, 0.0
        while now + (gap := scale * ((age / scale) ** shape + generator.exponential()) ** (1 / shape) - age) < end:
            now, age = now + gap, virtual_age(repair, age, gap, retained)
            rows.append((f"u{unit}", now, 1, unit % 2))
        rows.append((f"u{unit}", end, 0, unit % 2))
    return pd.DataFrame(rows, columns=["unit", "hours", "event", "x"])


def unit_terms(log, repair, life, retained=np.nan):
    """For each unit: its failures, the sum of its log hazards at them, and its cumulative hazard."""
    found = []
    for _, rows in log.groupby("unit"):
        starts, age = [], 0.0
        gaps = np.diff(rows.hours, prepend=0.0)
        for gap in gaps:
            starts.append(age)
            age = virtual_age(repair, age, gap, retained)
        ends, failed = starts + gaps, rows.event.to_numpy() == 1
        log_hazards = life.logpdf(ends[failed]) - life.logsf(ends[failed])
        found.append((failed.sum(), log_hazards.sum(), (life.logsf(starts) - life.logsf(ends)).sum()))
    return np.array(found).T


def log_likelihood(log, repair, life, retained=np.nan):
    _, log_hazards, cumulative = unit_terms(log, repair, life, retained)
    return (log_hazards - cumulative).sum()


def values_of(fit):
    return {row.label: row.value for row in fit.estimates}


def assert_is_maximum(fit, reference):
    """`reference` takes the fit's estimates in order. It must have the fit's height there, and be level."""
    found = np.array([row.value for row in fit.estimates])
    assert {row.status for row in fit.estimates} == {"ok"}
    assert abs(reference(*found) - fit.diagnostics["mle"]["log_likelihood"]) < 1e-8
    up, down = (optimize.approx_fprime(0 * found, lambda x: reference(*found * (1 + x)), h) for h in (1e-5, -1e-5))
    assert np.abs(up + down).max() < 1e-4
