"""From columns with roles to life data."""
