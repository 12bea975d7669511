"""A noisy 12-species run against solve_ivp, and peak memory at ten times the runs."""

import numpy as np
from scipy.integrate import solve_ivp
from timing import finish, in_new_process, one_core, report, seconds

import ecolv

RUNS, STEPS = 1024, 5000


def by_solve_ivp(community: ecolv.Community) -> None:
    matrix, rates = community.interactions.to_numpy(), community.growth_rates.to_numpy()
    eats = (matrix < 0) & (matrix.T > 0)
    loss, gain, direct = matrix * eats, matrix * eats.T, matrix * ~(eats | eats.T)

    def change(_: float, n: np.ndarray, noisy_rates: np.ndarray) -> np.ndarray:
        unsated = 1 / (1 - 0.01 * (n @ loss))
        return n * (noisy_rates + direct @ n + loss @ (n * unsated) + gain @ n * unsated)

    shocks, n = (
        np.random.default_rng(0).normal(0, 0.1, (STEPS, 13)),
        community.equilibrium.to_numpy(),
    )
    for noise in np.sqrt(0.3) * shocks[:, :1] + np.sqrt(0.7) * shocks[:, 1:]:
        n = solve_ivp(change, (0, 1), n, args=(rates * (1 + noise),)).y[:, -1]


def main() -> None:
    one_core()
    webs = ecolv.Replicates(ecolv.triangular_community(12, 0.22, seed=k) for k in range(RUNS))
    ours = seconds(lambda: ecolv.extinction_risk(webs, RUNS, horizon=STEPS, seed=1)) / RUNS
    peer = seconds(lambda: by_solve_ivp(webs[0]), 3, warm_up=False)
    report(
        "Times faster than solve_ivp, each run its own web and noise",
        peer / ours,
        f"{ours * 1e3:.2f} ms against {peer:.2f} s",
        least=1000,
    )
    command = ["-m", "ecolv", "mevp", "--triangular", "6", "--runs"]
    in_new_process([*command, "20"])
    few, many = (in_new_process([*command, str(runs)])[1] for runs in (200, 2000))
    report(
        "Peak memory at ten times the runs, over the first",
        many / few,
        f"{many:.0f} MB against {few:.0f} MB",
        most=1.1,
    )
    finish()


if __name__ == "__main__":
    main()
