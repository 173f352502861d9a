"""What one cell, header or column says: a number, a date, a status."""
