"""The state-space fit against the same model as a statsmodels MLEModel, and its growth with length."""

import tracemalloc
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEModel
from timing import data_folder, finish, one_core, report, seconds

import ecomar

LINKS = np.array([[1, 1, 0, 0, 1], [0, 1, 1, 1, 1], [0, 0, 1, 0, 0], [0, 1, 0, 1, 0]], dtype=bool)
VARIANCES = [0.04, 0.04, 0.16, 0.16]
LOWER = np.tril_indices(4)


class Peer(MLEModel):
    def __init__(self, table: pd.DataFrame) -> None:
        centred = (table - table.mean()).to_numpy()
        super().__init__(
            centred[:, :4],
            k_states=4,
            initialization="known",
            initial_state=np.zeros(4),
            initial_state_cov=10 * np.eye(4),
        )
        self.driver = np.roll(centred[:, 4], -1)
        self["design"], self["selection"], self["obs_cov"] = (
            np.eye(4),
            np.eye(4),
            np.diag(VARIANCES),
        )

    @property
    def start_params(self) -> np.ndarray:
        return np.r_[np.zeros(4), 0.5 * np.eye(4, 5)[LINKS], 0.7 * np.eye(4)[LOWER]]

    def update(self, params: np.ndarray, **options: Any) -> None:
        params = super().update(params, **options)
        effects, root = np.zeros((4, 5), dtype=params.dtype), np.zeros((4, 4), dtype=params.dtype)
        effects[LINKS], root[LOWER] = params[4:-10], params[-10:]
        self["transition"], self["state_cov"] = effects[:, :4], root @ root.T
        self["state_intercept"] = params[:4, None] + effects[:, 4:] * self.driver


def simulated(steps: int) -> pd.DataFrame:
    """Four log series and a driver, observed in the first half of every 52 steps."""
    rng, effects = np.random.default_rng(0), LINKS * (0.5 * np.eye(4, 5) + 0.15)
    logs = rng.normal(size=(steps, 5))
    for t in range(1, steps):
        logs[t, :4] = effects @ np.r_[logs[t - 1, :4], logs[t, 4]] + rng.normal(0, 0.7, 4)
    logs[:, :4] += rng.normal(size=(steps, 4)) * np.sqrt(VARIANCES)
    logs[np.arange(steps) % 52 >= 26, :4] = np.nan
    return pd.DataFrame(logs, columns=["a", "b", "c", "d", "driver"])


def model(table: pd.DataFrame) -> ecomar.MAR:
    data = ecomar.read_stocks(
        table.rename_axis("step"), covariate_columns=[table.columns[4]], logged=True
    )
    return ecomar.MAR(data, links=LINKS, observation_variance=VARIANCES)


def cost(steps: int) -> tuple[float, float]:
    long = model(simulated(steps))
    elapsed = seconds(lambda: long.fit("ml"))
    tracemalloc.start()
    long.fit("ml")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return elapsed, peak / 1e6


def main() -> None:
    folder, table = data_folder(__doc__), simulated(269)
    if folder is not None:
        table = pd.read_csv(folder / "plankton" / "west_long_lake.csv").iloc[:, 3:8].map(np.log)
    one_core()

    def by_peer() -> Any:
        return Peer(table).fit(maxiter=1000, disp=False, cov_type="none")

    ours, peer = seconds(lambda: model(table).fit("ml")), seconds(by_peer, 1)
    likelihoods = f"log-likelihood {model(table).fit('ml').loglik:.4f} against {by_peer().llf:.4f}"
    report(
        "Times faster than statsmodels",
        peer / ours,
        f"{ours:.2f} s against {peer:.2f} s; {likelihoods}",
        least=3,
    )
    for what, short, long in zip(("Time (s)", "Memory (MB)"), cost(520), cost(5200), strict=True):
        report(
            f"{what} at ten times the length, over the first",
            long / short,
            f"{long:.2f} against {short:.2f}",
            most=12,
        )
    finish()


if __name__ == "__main__":
    main()
