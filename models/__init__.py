"""What is assumed: families, priors, life data, quantities, and the PyMC model made of them."""
