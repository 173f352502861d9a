"""The tables of Abboud."""

import numpy as np
import xarray as xr

from lifebayes.validation.reproduction.findings import Average, Conclusion, Findings, Rerun, judged, printed_rows

_SIZES, _RATES, _WEIGHTS = (10, 20, 50, 100), (0.1, 1.0, 2.0), (0.5, 0.2, 0.7)
_QUANTITIES = {"1": "rate", "2": "weight", "3": "reliability(1)", "4": "hazard(1)"}
_METHODS = {"mle": "mle", "bayes": "published"}


def _wins(study: xr.Dataset, quantity: str, column: str) -> np.ndarray:
    return study["best"].sel({"quantity": quantity, "method": _METHODS[column]}).values


def reproduce(rerun: Rerun) -> Findings:
    findings = Findings(
        "Mixture hazard (Abboud)",
        [
            "The hyperparameters are not stated. We take gamma(1, 1) for the rate and beta(1, 1) for the weight.",
            "Tables 3 and 4 do not state t. We take t = 1, with the weight known.",
            "One cell of Table 4 reads 0.0.011352 in our copy. We take it as 0.011352.",
        ],
    )
    shared = {
        "family": "mixture-hazard",
        "designs": [f"complete({n})" for n in _SIZES],
        "methods": [*_METHODS.values()],
    }
    rate = rerun.study(
        **shared,
        truth=[{"rate": each} for each in _RATES],
        fixed={"weight": 0.5},
        priors={"rate": "gamma(1, 1)"},
        quantities=[name for name in _QUANTITIES.values() if name != "weight"],
    )
    weight = rerun.study(
        **shared, truth=[{"weight": p} for p in _WEIGHTS], fixed={"rate": 2}, priors={"weight": "beta(1, 1)"}
    )
    for row in printed_rows("mixture_hazard"):
        quantity, p = _QUANTITIES[row["table"]], float(row["weight"])
        study, truth = (weight, _WEIGHTS.index(p)) if quantity == "weight" else (rate, _RATES.index(float(row["rate"])))
        cells = study.isel(truth=truth, design=_SIZES.index(int(row["n"]))).sel(quantity=quantity)
        for column, method in _METHODS.items():
            most = max(p, 1 - p) ** 2
            beyond = quantity == "weight" and float(row[column]) > most
            place = row["table"], f"n = {row['n']}, rate = {row['rate']}, weight = {p}", f"MSE of {quantity}, {column}"
            reason = f"No estimate in [0, 1] has a squared error above {most:.2f}." if beyond else None
            recomputed = Average.in_study(cells.sel({"method": method}), "mse")
            findings.cells.append(judged(place, row[column], recomputed, impossible=reason))
    gaps = [abs(study["mse"].diff("method")).isel(design=[0, -1]).values for study in (rate, weight)]
    lower = "Its MSE is lower beyond noise"
    findings.conclusions = [
        Conclusion.by_count("Bayes is better than the MLE for the rate.", _wins(rate, "rate", "bayes"), lower),
        Conclusion.by_count("The MLE is better than Bayes for the weight.", _wins(weight, "weight", "mle"), lower),
        Conclusion.by_count(
            "The MLE is better than Bayes for the reliability and the hazard.",
            [_wins(rate, quantity, "mle") for quantity in ("reliability(1)", "hazard(1)")],
            lower,
        ),
        Conclusion.by_count(
            "The two methods' MSEs draw together as n grows.",
            np.concatenate([(gap[:, 1] < gap[:, 0]).ravel() for gap in gaps]),
            "The gap at n = 100 is below that at n = 10",
        ),
    ]
    return findings
