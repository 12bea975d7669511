"""`advise` as a command: against `assess`, with many stocks, its sheet, a first run, and interactions."""

import os
import tempfile
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from timing import data_folder, finish, in_new_process, report

CAUGHT = {
    "COD-NS": "Cod",
    "HAD": "Haddock",
    "POK": "Saithe",
    "WHG-NS": "Whiting",
    "PLE-NS": "Plaice",
    "SOL-NS": "Sole",
}


def cost(*arguments: object, repeats: int = 3) -> tuple[float, float]:
    """The quickest of some runs, of which the first may compile."""
    return min(in_new_process(["-m", "ecomar", *map(str, arguments)]) for _ in range(repeats))


def first_run(*arguments: object) -> float:
    """The seconds of a run on an empty cache of compiled kernels."""
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        return cost(*arguments, repeats=1)[0]


def stocks(folder: Path | None, count: int) -> pd.DataFrame:
    """The Baltic's three, and then the other real ones with a Blim, the longest series first."""
    if folder is None:
        from scale import simulated_table

        return simulated_table(count).reset_index()
    table = pd.read_csv(folder / "ecosystems" / "stocks.csv").dropna(subset="blim")
    facts = table.groupby("stock").agg(sea=("ecosystem", "first"), years=("year", "size"))
    order = facts.assign(baltic=facts["sea"] == "baltic").nlargest(count, ["baltic", "years"])
    return table[table["stock"].isin(order.index)].drop(columns="ecosystem")


def north_sea(folder: Path, scratch: Path) -> tuple[list[object], list[object]]:
    """The arguments for ten stocks of the key run; and those for their predation and ICES's 40 fleets."""
    run, table = folder / "key_runs" / "north_sea_2023", scratch / "fleets.csv"
    fleets = pd.read_csv(folder / "mixed_fisheries" / "fleet_scenarios.csv")
    fleets = fleets.query("scenario == 'sq_E' and year == 2020").drop(columns="tacshare")
    fleets["stock"] = fleets["stock"].replace(CAUGHT)
    fleets["quota"] = fleets["quota"].mask(fleets["stock"].isin(CAUGHT.values()))
    fleets.to_csv(table, index=False)
    ten = [*CAUGHT.values(), "Herring", "S.sandeel", "Nor.pout", "Sprat"]
    return [run, "--stocks", ",".join(ten)], ["--predation", run, "--fleets", table]


def main() -> None:
    folder = data_folder(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        files = {count: Path(scratch) / f"{count}.csv" for count in (3, 30)}
        for count, path in files.items():
            stocks(folder, count).to_csv(path, index=False)
        peer, three = (cost(command, files[3])[0] for command in ("assess", "advise"))
        sheet = cost("advise", files[3], "--out", Path(scratch) / "out")[0]
        thirty, megabytes = cost("advise", files[30], repeats=2)
        first = first_run("advise", files[3])
    report("advise over assess", three / peer, f"{three:.1f} s against {peer:.1f} s", most=1.2)
    report("30 stocks over 3", thirty / three, f"{thirty:.1f} s", most=8)
    report("Peak memory with 30 stocks, MB", megabytes, "advise", most=1000)
    report("With --out over without", sheet / three, f"{sheet:.1f} s", most=1.6)
    report("A first run over a second", first / three, f"{first:.1f} s", most=6)
    if folder is not None:
        with tempfile.TemporaryDirectory() as scratch:
            ten, known = north_sea(folder, Path(scratch))
            plain, both = (cost("advise", *ten, *more, repeats=2)[0] for more in ([], known))
        detail = f"{both:.1f} s against {plain:.1f} s"
        report("Ten stocks with predation and 40 fleets, over plain", both / plain, detail, most=2)
    finish()


if __name__ == "__main__":
    main()
