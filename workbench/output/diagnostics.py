"""How an answer was reached, in words."""

from collections.abc import Mapping
from typing import Any

_WORDINGS = {
    "posterior": "the posterior is {posterior}",
    "nodes": "{nodes:,} nodes, for a relative tolerance of {tolerance:g}",
    "points": "{points:,} points, worth {effective_points:,.0f} draws or more, seed {seed}; Pareto k {pareto_k:.2f}",
    "hyperprior_nodes": "averaged over {hyperprior_nodes:,} nodes of the hyperprior",
    "rhat": "{sampler}, {chains} × {draws:,} draws, seed {seed}; R-hat {rhat:.3f}, "
    "ESS {ess_bulk:,.0f} (bulk) and {ess_tail:,.0f} (tail), {divergences} divergences",
    "reweighted_ess": "the hierarchical run, reweighted, with an ESS of {reweighted_ess:,.0f} or more",
    "log_likelihood": "log-likelihood {log_likelihood:.8g}",
    "simulated": "searched on {simulated:,} simulations of {design} (seed {seed}), of which {without_mle} had no MLE",
    "rejected": "the preliminary test rejected the guess for {rejected}",
}


def diagnostics_in_words(diagnostics: Mapping[str, Any], seed: int | None) -> str:
    """An engine whose figures have no wording here has them listed by name."""
    if blocks := diagnostics.get("blocks"):
        return _of_blocks(blocks, diagnostics.get("log_likelihood"), seed)
    found = {key: float("nan") if value is None else value for key, value in diagnostics.items()}
    phrases = [text.format(**found | {"seed": seed}) for key, text in _WORDINGS.items() if key in found]
    if "other_maxima" in found and not phrases:
        phrases.append("the likelihood has a local maximum, but no highest point")
    phrases += [f"K = {value:.4g} for {key[2:]}" for key, value in found.items() if key.startswith("k_")]
    return "; ".join(phrases or [f"{key} {value}" for key, value in found.items()])


def _of_blocks(blocks: Mapping[str, Mapping[str, Any]], log_likelihood: float | None, seed: int | None) -> str:
    words = f"{len(blocks):,} independent blocks, each fitted apart"
    if log_likelihood is not None:
        return f"{words}; {diagnostics_in_words({'log_likelihood': log_likelihood}, seed)}"
    label, first = next((label, own) for label, own in blocks.items() if own)
    return f"{words}; for {label}, {diagnostics_in_words(first, seed)}"
