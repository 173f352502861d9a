"""Reading life data: from bytes to cells, a table, each column's role, and life data. `api/read.py` runs the stages."""
