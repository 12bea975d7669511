"""A simulated stock to plant errors in, and what reading it says."""

import warnings

import numpy as np
import pandas as pd
import pytest

import ecomar

POINTS = {"blim": 25_000.0, "bpa": 35_000.0, "btrigger": 36_000.0, "fmsy": 0.28}


def stock(seed=0, noise=0.1, **points):
    """Simulated, for 1990-2023: biomass near 50,000, F near 0.3, and catch near their product."""
    errors = np.random.default_rng(seed).normal(size=(3, 34))
    ssb, f = 50_000 * np.exp(noise * errors[0]), 0.3 * np.exp(noise * errors[1])
    series = {"ssb": ssb, "f": f, "catch": ssb * f * np.exp(0.03 * errors[2])}
    return pd.DataFrame({"stock": "cod", "year": range(1990, 2024), **series, **POINTS | points})


def times(table, columns, factor, first, last=None):
    table = table.copy()
    table.loc[table["year"].between(first, last or first), columns] *= factor
    return table


def warned(function, *arguments, category=ecomar.PlausibilityWarning, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return [str(w.message) for w in caught if w.category is category]


def said(table, **options):
    return warned(ecomar.read_stocks, table, **options)


def refusal(table, **options):
    """With the overrule, it must be said in the same words."""
    with pytest.raises(ecomar.InputError, match="trust_units=True") as caught:
        ecomar.read_stocks(table, **options)
    assert said(table, trust_units=True, **options)[0] in str(caught.value)
    return str(caught.value)


def set_aside(table, **options):
    """The one warning about a number that is left out of the data, and kept with the overrule."""
    (message,) = said(table, **options)
    used, given = (
        ecomar.read_stocks(table, trust_units=t, **options).tidy() for t in (False, True)
    )
    assert used.count().sum() < given.count().sum()
    return message
