"""Verdicts on printed figures."""
