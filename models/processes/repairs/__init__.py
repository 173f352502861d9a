"""Each failure is repaired, and its unit runs on. The processes differ in how old a repair leaves it."""
