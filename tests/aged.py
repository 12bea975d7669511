"""A simulated age-structured stock, in the layout of an assessment by age."""

import age_model
import numpy as np
import pandas as pd

AGES = np.arange(1, 9)
POINTS = {"min_f_age": 3, "max_f_age": 6, "blim": 900, "bpa": 1300, "btrigger": 1300, "fmsy": 0.3}


def at_age(name="a", years=40, seed=0, spawning=0.0, m=0.2, usual_f=0.35, flat=False):
    """With ``flat``, every age is mature, fully fished and of one weight, so SSB has a closed form."""
    rng, same = np.random.default_rng(seed), np.ones(len(AGES))
    selection = same if flat else np.minimum(AGES / 3, 1)
    maturity = same if flat else np.clip((AGES - 1) / 3, 0, 1)
    weight = same if flat else 3 * (1 - np.exp(-0.35 * AGES)) ** 3
    level = usual_f * np.exp(0.3 * np.sin(np.arange(years) / 4) + rng.normal(0, 0.12, years))
    n, rows = 1000 * np.exp(-(m + usual_f * selection) * (AGES - 1)), []
    for year, f in enumerate(np.outer(level, selection), 1981):
        caught = n * f / (f + m) * (1 - np.exp(-f - m))
        columns = {
            "n": n,
            "f": f,
            "m": m,
            "maturity": maturity,
            "stock_weight": weight,
            "catch_n": caught,
            "catch_weight": weight,
            "f_before_spawning": spawning,
            "m_before_spawning": spawning,
        }
        rows.append(pd.DataFrame({"stock": name, "year": year, "age": AGES, **columns}))
        left = n * np.exp(-f - m)
        n = np.r_[1000 * rng.lognormal(0, 0.4), left[:-2], left[-2:].sum()]
    return pd.concat(rows, ignore_index=True)


def stock(table):
    return age_model.from_tables(table, pd.Series(POINTS, name=table["stock"].iloc[0]))
