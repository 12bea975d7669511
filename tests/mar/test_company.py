"""Real stocks with an unrelated one in the file."""

import company
import pandas as pd
import pytest

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ecobase.errors.EcoWarning")]

_CHANCE_LINKS = pytest.mark.xfail(
    strict=True, reason="Chance links and correlation lower the cautious catch by 10%"
)


@pytest.mark.parametrize("group", ["Baltic", pytest.param("sol.27.8ab", marks=_CHANCE_LINKS)])
def test_a_shorter_unrelated_stock_moves_no_answer_by_over_3_percent(shared, group):
    folder = shared / "data"
    found = pd.DataFrame(company.trials(folder, company.groups(folder)[group], ["shorter"], seed=1))
    assert (company.changes(found)[company.ANSWERS].abs() < 0.03).all(axis=None)
