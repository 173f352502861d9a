"""From what a user types to a graph. Nothing is evaluated."""
