"""The data that a model is fitted to."""
