"""Lifetime families: the interface, the built-in catalogue, and users' own."""
