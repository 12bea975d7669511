"""Thresholds and sensitivities against one eigendecomposition; half-lives against solve_ivp."""

import numpy as np
from scipy.integrate import solve_ivp
from timing import finish, one_core, report, seconds

import ecolv


def large_community() -> None:
    made = ecolv.mixed_community(500, 0.3, self_regulation=20, seed=1)
    matrix, rates, jacobian = (
        made.interactions.to_numpy(),
        made.growth_rates.to_numpy(),
        made.jacobian.to_numpy(),
    )
    peer = seconds(lambda: np.linalg.eig(jacobian))
    for name, work in {  # each from a new community, so that nothing is cached
        "thresholds": lambda: (
            ecolv.thresholds(ecolv.Community(matrix, rates), check_stability=False).table
        ),
        "sensitivities": lambda: ecolv.sensitivity(ecolv.Community(matrix, rates)).table,
    }.items():
        ours = seconds(work)
        report(
            f"All {name} of 500 species, in eigendecompositions",
            ours / peer,
            f"{ours:.3f} s against {peer:.3f} s",
            most=5,
        )


def half_lives() -> None:
    community = ecolv.assembled_community(50, seed=1)
    jacobian = community.jacobian.to_numpy()
    found = ecolv.recovery(community, pulses=1, seed=1).table["half_life"].to_numpy()

    def by_solver(tolerance: float) -> np.ndarray:
        """Given the Jacobian, a stiff solver, and a horizon just past the longest half-life."""
        runs = (
            solve_ivp(
                lambda _, x: jacobian @ x,
                (0, 2 * found.max()),
                pulse,
                "LSODA",
                jac=lambda *_: jacobian,
                events=lambda _, x: x @ x - 0.25,
                rtol=tolerance,
                atol=tolerance / 1000,
            )
            for pulse in np.eye(50)
        )
        return np.array([run.t_events[0][-1] for run in runs])

    exact = by_solver(1e-10)

    def error(values: np.ndarray) -> float:
        return float(np.median(abs(values / exact - 1)))

    # Ours has no looser setting, so the peer gets the loosest that is good for four digits.
    tolerance = next(t for t in 10.0 ** -np.arange(1, 10) if error(by_solver(t)) <= 1e-4)
    ours = seconds(lambda: ecolv.recovery(community, pulses=1, seed=1).table)
    peer = seconds(lambda: by_solver(tolerance), 1)
    detail = (
        f"{ours * 1e3:.1f} ms with error {error(found):.0e}, "
        f"against {peer * 1e3:.0f} ms with {error(by_solver(tolerance)):.0e}"
    )
    report("Times faster than solve_ivp, 50 half-lives", peer / ours, detail, least=20)


if __name__ == "__main__":
    one_core()
    large_community()
    half_lives()
    finish()
