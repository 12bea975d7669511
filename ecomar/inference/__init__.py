"""Estimators. Each is an object with its settings, and turns a specification into draws."""
