"""Quantities at conditions, and how far the data bear on them."""
