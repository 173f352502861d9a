"""Sums of a likelihood over rows, in NumPy or compiled. This is where the time goes."""
