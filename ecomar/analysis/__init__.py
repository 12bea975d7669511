"""Analyses of parameter draws, whichever estimator made them."""
