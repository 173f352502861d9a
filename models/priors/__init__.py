"""Priors: named, from PyMC, elicited, on a quantile, or by default."""
