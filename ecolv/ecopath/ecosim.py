"""From an Ecopath model's balance to the foraging arena."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.tables import FileOptions, read_table
from ecolv.ecopath.input_tables import Life, lives
from ecolv.ecopath.model import Ecopath, Inputs, parts_of
from ecolv.kernels.ecosim_growth import BIOMASS, EGGS, OUTSIDE, Flows, Stanzas, per_recruit

VULNERABILITY = 2.0
_NODES = 24  # at most, in a stanza
_HIGHEST = 1e10


def vulnerabilities(model: Ecopath, given: Any) -> Floats:
    """By prey and living group, with a last row for light and imports.

    ``given`` is a number, numbers by predator, or a table or its file; what it leaves out is the model's own.
    """
    if isinstance(given, str | Path):
        given = _read(given)
    prey, predators = list(model.groups.index), list(model.diet.columns)
    found = np.full((len(prey) + 1, len(predators)), VULNERABILITY)
    for values in (model.vulnerability, given):
        if isinstance(values, pd.DataFrame):
            for (row, column), value in values.stack().dropna().items():
                at = (
                    names.position(row, [*prey, "import"], "prey"),
                    names.position(column, predators, "predator"),
                )
                found[at] = _checked(value, f" of {row} to {column}")
        elif values is not None and hasattr(values, "items"):
            for k, value in names.by_position(values, predators, "predator").items():
                found[:, k] = _checked(value, f" to {predators[k]}")
        elif values is not None:
            found[:] = _checked(values, "")
    return found


def _read(path: str | Path) -> pd.DataFrame:
    table = read_table(path, "vulnerability", {"prey"}, FileOptions())
    columns = {table.header[column]: table.numbers(column) for column in table.others([0])}
    return pd.DataFrame(columns, table.labels(0))


def _checked(value: Any, which: str) -> float:
    """Ecosim allows 1, at which a predator's intake would not depend on its own biomass at all."""
    return max(checks.number(f"The vulnerability{which}", value, 1, _HIGHEST), 1.0001)


def flows_of(model: Ecopath, x: Inputs, vulnerability: Floats) -> Flows:
    """At rest at the biomasses of ``x``, so that accumulation counts as a loss."""
    parts, count = parts_of(model), len(x.biomass)
    is_living = (model.groups["type"] != "detritus").to_numpy()
    intake = x.biomass * np.where(x.qb > 0, x.qb, x.pb)
    diet = np.vstack([x.diet, x.detritus_diet])
    eaten = np.vstack([diet, np.maximum(1 - diet.sum(axis=0), 0)]) * intake
    eaten[-1] *= eaten[-1] > 1e-9 * intake
    intake, taken = eaten.sum(axis=0), eaten[:count].sum(axis=1)
    predator, prey = np.nonzero(eaten.T)
    rows = np.r_[np.flatnonzero(is_living), np.flatnonzero(~is_living), -1]
    fate = parts.fate.to_numpy()
    dead = (np.maximum(1 - x.ee, 0) * x.pb * x.biomass)[:, None] * fate[is_living] + discarded(
        model, x
    ).sum(axis=1)
    wasted = (parts.unassimilated * (x.qb > 0))[:, None] * fate[is_living]
    passed = fate[~is_living] * ~np.eye(len(x.detritus_diet), dtype=bool)
    spare = parts.detritus_import + dead.sum(axis=0) + intake @ wasted - eaten[count:-1].sum(axis=1)
    surplus = spare
    for _ in passed:
        surplus = spare + np.maximum(surplus, 0) @ passed
    surplus = np.maximum(surplus, 0)
    return Flows(
        starts=np.searchsorted(predator, np.arange(count + 1)),
        prey=np.where(prey == len(diet), OUTSIDE, prey),
        flow=eaten[prey, predator],
        vulnerability=vulnerability[rows[prey], predator],
        biomass=np.array(x.biomass),
        efficiency=x.pb * x.biomass / intake,
        intake=intake,
        loss=x.pb - taken / x.biomass,
        dead=np.ascontiguousarray(dead),
        wasted=np.ascontiguousarray(wasted),
        supply=parts.detritus_import + surplus - spare - surplus @ passed,
        surplus=surplus,
        passed=np.ascontiguousarray(passed),
        stanzas=_stanzas(model, x.pb),
    )


def discarded(model: Ecopath, x: Inputs) -> Floats:
    """By living group, fleet and pool."""
    parts = parts_of(model)
    share = (parts.discards / model.catches).fillna(0).to_numpy()
    return (share * x.catches)[:, :, None] * parts.discard_fate.to_numpy()


def _nodes(life: Life, widest: int) -> list[Floats]:
    """For each stanza, a row for each node: its age, its months, and the weight from each stanza."""
    keep = 1 - life.rows["k"].iloc[-1] / 4  # of its weight in a month, without food
    gains = np.diff(life.weight, prepend=0) + (1 - keep) * np.r_[0, life.weight[:-1]]
    fed_in = np.r_[0, life.stanza[:-1]][:, None] == np.arange(widest)
    weights, found = gains[:, None] * fed_in, []
    for month in range(1, len(weights)):
        weights[month] += keep * weights[month - 1]
    for s in range(len(life.rows)):
        own = weights[life.stanza == s]
        edges = np.unique(np.round(np.geomspace(6, len(own) + 6, _NODES + 1) - 6).astype(int))
        months = np.diff(edges)
        mean = np.add.reduceat(own, edges[:-1]) / months[:, None]
        found.append(np.column_stack([(edges[:-1] + edges[1:] - 1) / 24, months, mean]))
    return found


def _stanzas(model: Ecopath, pb: Floats) -> Stanzas:
    table, living = model.stanzas, list(model.diet.columns)
    species = table.groupby("species", sort=False)
    widest = int(species.size().to_numpy().max(initial=0))
    each = [nodes for life in lives(table) for nodes in _nodes(life, widest)]
    nodes, group = (
        np.vstack([np.zeros((0, 2 + widest)), *each]),
        np.array([living.index(g) for g in table.index], int),
    )
    numbers = {
        name: np.array(table[name], dtype=float) for name in ("exponent", "maturity", "power")
    }
    stanzas = Stanzas(
        group,
        np.arange(len(table)) - species.cumcount().to_numpy(dtype=int),
        np.array([own[:, 1].sum() / 12 for own in each]),
        **numbers,
        relaxation=np.zeros(len(table)),
        nodes=np.cumsum([0, *map(len, each)]),
        age=nodes[:, 0].copy(),
        months=nodes[:, 1].copy(),
        weight=nodes[:, 2:].copy(),
        usual=np.zeros((len(table), 3)),
    )
    if table.empty:
        return stanzas
    fed = np.ones(len(pb))
    usual = per_recruit(stanzas, fed, np.array(pb), True)
    if (barren := pd.Series(usual[:, EGGS], table["species"]).groupby(level=0).sum() == 0).any():
        raise InputError(
            f"{names.listing(barren.index[barren])} never reaches its weight at maturity. Lower that, or "
            "check its growth rate."
        )
    for s, own in enumerate(group):  # so that extra mortality at first acts at its own rate
        more = per_recruit(stanzas, fed, pb + 1e-4 * (np.arange(len(pb)) == own), False)
        stanzas.relaxation[s] = min(1e-4 / max(np.log(usual[s, BIOMASS] / more[s, BIOMASS]), 1e-12), 24.0)
    return stanzas._replace(usual=usual)
