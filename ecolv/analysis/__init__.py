"""Analyses without noise, of a community or of each of a set of replicates."""
