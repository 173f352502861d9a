"""A family whose parameters differ between units, as a family like any other."""
