"""Fits and verifications, with their checks and predictions."""
