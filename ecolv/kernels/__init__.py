"""Numerical routines on plain arrays, many of them compiled with numba.

Abundance ``n`` has shape (species,), in the community's own units, and rates are per unit of its
time. In a matrix, row i and column j hold the effect of j on i.
"""
