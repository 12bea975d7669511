"""Checks that the numbers are plausible. Their limits lie just outside the range of real stocks."""
