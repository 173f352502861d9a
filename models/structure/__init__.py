"""Covariates, groups, causes and random effects: each wraps a family, and yields a family like any other."""
