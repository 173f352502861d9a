"""Maxima, modes, profiles and derivatives."""
