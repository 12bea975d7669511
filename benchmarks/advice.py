"""`advise` against the classic `assess`, as commands, on five stocks: the Celtic Sea's, or simulated ones."""

import tempfile
from pathlib import Path

from scale import simulated_table
from timing import data_folder, finish, in_new_process, report


def cost(command: str, inputs: list[str]) -> tuple[float, float]:
    """The quickest of three runs, of which the first may compile."""
    return min(in_new_process(["-m", "ecomar", command, *inputs]) for _ in range(3))


def main() -> None:
    folder = data_folder(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        if folder is None:
            inputs = [str(Path(scratch) / "stocks.csv")]
            simulated_table(5).to_csv(inputs[0])
        else:
            inputs = [str(folder / "ecosystems" / "stocks.csv"), "--ecosystem", "celtic_sea"]
        (peer, _), (ours, megabytes) = (cost(command, inputs) for command in ("assess", "advise"))
    report(
        "advise over the classic assess", ours / peer, f"{ours:.1f} s against {peer:.1f} s", most=3
    )
    report("Its peak memory, MB", megabytes, "resident", most=600)
    finish()


if __name__ == "__main__":
    main()
