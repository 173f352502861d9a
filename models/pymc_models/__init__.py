"""A user's own PyMC model, read as formulas."""
