"""Estimators. Each yields parameter draws in a `Fit`."""
