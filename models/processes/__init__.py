"""How units are observed. Each process gives a likelihood's terms, a simulator and a PyMC model for any family."""
