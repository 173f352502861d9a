"""Formulas, groups, causes, profiles and conditions, as the user states them."""
