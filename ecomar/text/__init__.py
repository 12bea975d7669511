"""Results in words and plain-text tables. Nothing here computes."""
