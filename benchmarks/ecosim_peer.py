"""Ecosim's equations in plain NumPy and `solve_ivp`, with detritus as a state, and without stanzas."""

import numpy as np
from scipy.integrate import solve_ivp

import ecolv
from ecobase.arrays import Floats
from ecolv.ecopath.model import dynamic_inputs_of

_DETRITUS_TURNOVER = 2.0  # a year; no equilibrium depends on it


class Ecosim:
    """The state is the log of biomass over Ecopath's: the living groups, and then the pools."""

    def __init__(self, model: ecolv.Ecopath, vulnerability: float | Floats = 2.0) -> None:
        living, parts = model.groups.loc[model.diet.columns], dynamic_inputs_of(model)
        pools = model.groups.index.difference(living.index, sort=False)
        self.names, self.size, self.v = list(living.index), len(living), vulnerability
        self.biomass, self.pb, qb, ee = living[["biomass", "pb", "qb", "ee"]].to_numpy(float).T
        self.intake = self.biomass * np.where(qb > 0, qb, self.pb)
        self.flows = model.diet.loc[[*living.index, *pools]].to_numpy() * self.intake
        self.outside = self.intake - self.flows.sum(axis=0)
        self.loss = self.pb * self.biomass - self.flows[: self.size].sum(axis=1)
        fate, self.passed = (
            parts.fate.loc[living.index].to_numpy(),
            parts.fate.loc[pools].to_numpy(),
        )
        self.passed = self.passed * (1 - np.eye(len(pools)))
        self.dead = ((1 - ee) * self.pb * self.biomass)[:, None] * fate
        self.dead += (parts.discards @ parts.discard_fate).to_numpy()
        self.wasted, self.imported = (
            (parts.unassimilated * (qb > 0))[:, None] * fate,
            parts.detritus_import,
        )
        entering = self.imported + self.dead.sum(axis=0) + self.intake @ self.wasted
        eaten = self.flows[self.size :].sum(axis=1)
        self.surplus = np.linalg.solve(np.eye(len(pools)) - self.passed.T, entering - eaten)
        self.stock = (self.surplus + eaten) / _DETRITUS_TURNOVER

    def rates(self, _: float, logs: Floats, extra: Floats, moving: Floats) -> Floats:
        y = np.exp(np.clip(logs, -60, 30))
        own, pools = y[: self.size], y[self.size :]
        hunting = self.v * own / (self.v - 1 + own)
        food, taken = (y @ self.flows + self.outside) * hunting, y * (self.flows @ hunting)
        made = self.pb * self.biomass / self.intake * food
        growth = (made - taken[: self.size] - self.loss * own) / (self.biomass * own) - extra
        entering = (
            self.imported
            + own @ self.dead
            + food @ self.wasted
            + (self.surplus * pools) @ self.passed
        )
        change = (entering - taken[self.size :] - self.surplus * pools) / (self.stock * pools)
        return np.r_[growth * moving, change]

    def run(self, extra: Floats, years: float = 20_000, moving: float | Floats = 1.0) -> Floats:
        """The living groups' biomass over Ecopath's, after so long with this extra mortality."""
        start = np.zeros(self.size + len(self.stock))
        found = solve_ivp(
            self.rates, (0, years), start, "LSODA", args=(extra, moving), rtol=1e-6, atol=1e-6
        )
        return np.exp(found.y[: self.size, -1])

    def threshold(self, group: int, error: float) -> float:
        """By bisection: the extra mortality on it that takes some group to 20%, to this relative error."""
        press = np.eye(self.size)[group]
        low, high = 0.0, self.pb[group]
        while self.run(high * press).min() > 0.2:
            low, high = high, 2 * high
        while high - low > 2 * error * high:
            middle = (low + high) / 2
            low, high = (middle, high) if self.run(middle * press).min() > 0.2 else (low, middle)
        return float(low + high) / 2
