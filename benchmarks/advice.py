"""`advise` as a command: against the classic `assess`, with many stocks, and with its sheet."""

import tempfile
from pathlib import Path

import pandas as pd
from timing import data_folder, finish, in_new_process, report


def cost(*arguments: object, repeats: int = 3) -> tuple[float, float]:
    """The quickest of some runs, of which the first may compile."""
    return min(in_new_process(["-m", "ecomar", *map(str, arguments)]) for _ in range(repeats))


def stocks(folder: Path | None, count: int) -> pd.DataFrame:
    """The Baltic's three, and then the other real ones with a Blim, the longest series first."""
    if folder is None:
        from scale import simulated_table

        return simulated_table(count).reset_index()
    table = pd.read_csv(folder / "ecosystems" / "stocks.csv").dropna(subset="blim")
    facts = table.groupby("stock").agg(sea=("ecosystem", "first"), years=("year", "size"))
    order = facts.assign(baltic=facts["sea"] == "baltic").nlargest(count, ["baltic", "years"])
    return table[table["stock"].isin(order.index)].drop(columns="ecosystem")


def main() -> None:
    folder = data_folder(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        files = {count: Path(scratch) / f"{count}.csv" for count in (3, 30, 40)}
        for count, path in files.items():
            stocks(folder, count).to_csv(path, index=False)
        peer, three = (cost(command, files[3])[0] for command in ("assess", "advise"))
        sheet = cost("advise", files[3], "--out", Path(scratch) / "out")[0]
        (thirty, _), (forty, megabytes) = (cost("advise", files[n], repeats=1) for n in (30, 40))
    report("advise over assess", three / peer, f"{three:.1f} s against {peer:.1f} s", most=1.2)
    report("30 stocks over 3", thirty / three, f"{thirty:.1f} s", most=12)
    report("Peak memory with 40 stocks, MB", megabytes, f"in {forty:.0f} s", most=1500)
    report("With --out over without", sheet / three, f"{sheet:.1f} s", most=2)
    finish()


if __name__ == "__main__":
    main()
