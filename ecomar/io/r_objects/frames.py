"""What the readers of R's objects share."""

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.errors import InputError


class UnusableError(InputError):
    """Why one object gives no series or no ages, in words that follow its name."""


def by_year_and_age(years: Floats, ages: Floats, columns: dict[str, Floats]) -> pd.DataFrame:
    """The table for ``at_age``, from arrays of years by ages."""
    index = pd.MultiIndex.from_product([years, ages], names=["year", "age"])
    flat = {name: np.ravel(values) for name, values in columns.items()}
    return pd.DataFrame(flat, index).reset_index()
