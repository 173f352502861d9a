"""From a table to each column's role."""
