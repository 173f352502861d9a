"""What engines see of a model: its unknowns, their priors and their starting values."""
