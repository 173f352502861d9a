"""Families from a user's own formula."""
