"""The results of simulated tests."""
