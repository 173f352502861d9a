"""A model of life data, as a problem for the engines; and what only such a model can be asked."""
