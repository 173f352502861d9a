"""The plots of fits and verifications. Each takes and returns Matplotlib axes."""
