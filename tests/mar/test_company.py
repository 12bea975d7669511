"""Real stocks with an unrelated one in the file."""

import company
import pandas as pd
import pytest

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ecobase.errors.EcoWarning")]


def test_a_shorter_unrelated_stock_moves_no_baltic_answer_by_over_3_percent(shared):
    folder = shared / "data"
    found = pd.DataFrame(
        company.trials(folder, company.groups(folder)["Baltic"], ["shorter"], seed=1)
    )
    assert (company.changes(found)[company.ANSWERS].abs() < 0.03).all(axis=None)
