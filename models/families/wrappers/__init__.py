"""Each makes a family out of other families, and declares what that does to the likelihood's geometry."""
