"""Loss functions: built in, balanced, or a user's own."""
