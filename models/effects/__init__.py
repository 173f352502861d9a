"""Random effects: integrated out of the likelihood, or drawn."""
