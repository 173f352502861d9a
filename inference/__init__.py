"""What follows from a model and data: posterior engines, the MLE and losses."""
