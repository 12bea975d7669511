"""`limits` as a command, against `advise`, for 3 and for 30 stocks."""

import tempfile
from pathlib import Path

from advice import cost, stocks
from timing import data_folder, finish, report


def main() -> None:
    folder = data_folder(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        for count, repeats in ((3, 3), (30, 2)):
            path = Path(scratch) / f"{count}.csv"
            stocks(folder, count).to_csv(path, index=False)
            peer = cost("advise", path, repeats=repeats)[0]
            seconds, megabytes = cost("limits", path, repeats=repeats)
            detail = f"{seconds:.1f} s against {peer:.1f} s; {megabytes:,.0f} MB"
            report(f"limits over advise, {count} stocks", seconds / peer, detail, most=1.5)
    finish()


if __name__ == "__main__":
    main()
