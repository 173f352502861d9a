"""The tables of Abboud."""

import numpy as np
import xarray as xr

from lifebayes.validation.reproduction.findings import Findings, PaperClaim, Rerun

_SIZES = (10, 20, 50, 100)
_RATES = (0.1, 1.0, 2.0)
_WEIGHTS = (0.5, 0.2, 0.7)
_METHODS = {"mle": "mle", "bayes": "quadrature"}  # the paper's formulas are exact, and slower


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
        quantities=["rate", "reliability(1)", "hazard(1)"],
    )
    weight = rerun.study(
        **shared, truth=[{"weight": p} for p in _WEIGHTS], fixed={"rate": 2}, priors={"weight": "beta(1, 1)"}
    )
    findings.cells = rerun.cells("mixture_hazard")
    gaps = [abs(study["mse"].diff("method")).isel(design=[0, -1]).values for study in (rate, weight)]
    lower = "Its MSE is lower beyond noise"
    findings.conclusions = [
        PaperClaim.by_count("Bayes is better than the MLE for the rate.", _wins(rate, "rate", "bayes"), lower),
        PaperClaim.by_count("The MLE is better than Bayes for the weight.", _wins(weight, "weight", "mle"), lower),
        PaperClaim.by_count(
            "The MLE is better than Bayes for the reliability and the hazard.",
            [_wins(rate, quantity, "mle") for quantity in ("reliability(1)", "hazard(1)")],
            lower,
        ),
        PaperClaim.by_count(
            "The two methods' MSEs draw together as n grows.",
            np.concatenate([(gap[:, 1] < gap[:, 0]).ravel() for gap in gaps]),
            "The gap at n = 100 is below that at n = 10",
        ),
    ]
    return findings
