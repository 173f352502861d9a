"""Priors whose arguments have priors: hierarchical models and E-Bayes."""
