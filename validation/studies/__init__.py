"""Simulation studies: a specification, its chunks of work, their storage, and the summary."""
