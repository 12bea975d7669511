"""A noisy 12-species run against solve_ivp at equal error, and peak memory at ten times the runs."""

import numpy as np
from scipy.integrate import solve_ivp
from timing import finish, in_new_process, one_core, report, seconds

import ecolv

RUNS, STEPS = 1024, 5000


def by_solve_ivp(community: ecolv.Community, noise: np.ndarray, tolerance: float) -> np.ndarray:
    matrix, rates = community.interactions.to_numpy(), community.growth_rates.to_numpy()
    eats = (matrix < 0) & (matrix.T > 0)
    loss, gain, direct = matrix * eats, matrix * eats.T, matrix * ~(eats | eats.T)

    def change(_: float, n: np.ndarray, noisy_rates: np.ndarray) -> np.ndarray:
        unsated = 1 / (1 - 0.01 * (n @ loss))
        return n * (noisy_rates + direct @ n + loss @ (n * unsated) + gain @ n * unsated)

    path = [community.equilibrium.to_numpy()]
    for now in noise:
        step = solve_ivp(
            change, (0, 1), path[-1], args=(rates * (1 + now),), rtol=tolerance, atol=1e-14
        )
        path.append(step.y[:, -1])
    return np.array(path)


def peer_at_our_error(community: ecolv.Community) -> tuple[float, str]:
    """Its seconds at the loosest tolerance that is as exact as our run, on the same noise."""
    run = ecolv.simulate_stochastic(community, STEPS, seed=1)
    assert run.noise is not None
    noise = run.noise.to_numpy()[:STEPS]
    exact = by_solve_ivp(community, noise, 1e-9)

    def error(path: np.ndarray) -> float:
        return float(np.sqrt(np.mean((path / exact - 1) ** 2)))

    ours = error(run.abundances.to_numpy())
    for tolerance in 10.0 ** -np.arange(1, 9):
        if (theirs := error(by_solve_ivp(community, noise, tolerance))) <= ours:
            break
    elapsed = seconds(lambda: by_solve_ivp(community, noise, tolerance), 2, warm_up=False)
    return elapsed, f"errors {ours:.0e} and {theirs:.0e}"


def main() -> None:
    one_core()
    webs = ecolv.Replicates(ecolv.triangular_community(12, 0.22, seed=k) for k in range(RUNS))
    ours = seconds(lambda: ecolv.extinction_risk(webs, RUNS, horizon=STEPS, seed=1)) / RUNS
    peer, errors = peer_at_our_error(webs[0])
    report(
        "Times faster than solve_ivp, each run its own web and noise",
        peer / ours,
        f"{ours * 1e3:.2f} ms against {peer:.2f} s; {errors}",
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
