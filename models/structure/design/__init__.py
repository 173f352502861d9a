"""From the data's columns to a design matrix."""
