"""From cells to a table: where the header and the rows are."""
