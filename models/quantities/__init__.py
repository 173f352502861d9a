"""What can be estimated: a parameter, or a function of a family."""
