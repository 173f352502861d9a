"""Readings of wear, from which a life follows: that at which the wear reaches a limit."""
