"""Thresholds with Ecosim's dynamics: against bisection on runs to equilibrium, and over replicates."""

import time

import numpy as np
from ecosim_peer import Ecosim
from timing import data_folder, finish, in_new_process, report, seconds

import ecolv
from ecobase.installation import bundled

ERROR = 1e-3


def against_bisection(model: ecolv.Ecopath) -> None:
    """Ours also has the fleets and lowered mortality, which the peer is spared."""

    def ours() -> ecolv.Thresholds:
        return ecolv.thresholds(ecolv.from_ecopath(model), check_stability=False)

    taken, peer, start = seconds(ours), Ecosim(model), time.perf_counter()
    theirs = [peer.threshold(group, ERROR) for group in range(peer.size)]
    slow = time.perf_counter() - start
    gap = np.abs(ours().table["mortality"] / theirs - 1).max()
    report("largest gap from bisection", gap, f"{peer.size} groups", most=2 * ERROR)
    report("speed over bisection", slow / taken, f"{taken:.2f} s against {slow:.0f} s", least=50)


def over_replicates(source: str) -> None:
    command = ["-m", "ecolv", "thresholds", source]
    one = min(in_new_process(command)[0] for _ in range(3))
    many, megabytes = in_new_process([*command, "--replicates", "200", "--cv", "pedigree"])
    report(
        "200 replicates over one command", many / one, f"{many:.0f} s against {one:.1f} s", most=30
    )
    report("their memory in MB", megabytes, "peak", most=1000)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    source = bundled("ecopath") if folder is None else folder / "ecosim" / "eastern_bering"
    against_bisection(ecolv.read_ecopath(source))
    over_replicates(str(source))
    finish()
