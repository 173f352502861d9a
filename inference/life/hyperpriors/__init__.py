"""Hierarchical priors and E-Bayes."""
