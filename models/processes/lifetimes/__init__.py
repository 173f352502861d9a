"""Each unit has one life, which may be censored or truncated."""
