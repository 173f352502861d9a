"""Whether the posterior is proper, and whether an expectation is finite."""
