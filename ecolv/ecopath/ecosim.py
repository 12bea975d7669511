"""Ecosim's parameters, derived from a balanced Ecopath model."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.tables import FileOptions, read_table
from ecolv.ecopath.input_tables import AgeStructure, age_structures
from ecolv.ecopath.model import BalanceInputs, Ecopath, dynamic_inputs_of
from ecolv.kernels.ecosim_growth import (
    BIOMASS,
    EGGS,
    OUTSIDE,
    EcosimParameters,
    Stanzas,
    per_recruit,
)

VULNERABILITY = 2.0
_NODES = 24  # at most, in a stanza
_HIGHEST = 1e10


def vulnerabilities(model: Ecopath, given: Any) -> Floats:
    """Combine the user's vulnerabilities with the model's own and the default of 2.

    Args:
        given: A number, numbers by predator, a table by prey and predator or its file, or None.

    Returns:
        Shape (groups + 1, living groups), with a last row for light and imports.
    """
    if isinstance(given, str | Path):
        given = _read_vulnerabilities(given)
    prey, predators = list(model.groups.index), list(model.diet.columns)
    found = np.full((len(prey) + 1, len(predators)), VULNERABILITY)
    for values in (model.vulnerability, given):
        if isinstance(values, pd.DataFrame):
            for (row, column), value in values.stack().dropna().items():
                at = (
                    names.position(row, [*prey, "import"], "prey"),
                    names.position(column, predators, "predator"),
                )
                found[at] = _checked_vulnerability(value, f" of {row} to {column}")
        elif values is not None and hasattr(values, "items"):
            for k, value in names.by_position(values, predators, "predator").items():
                found[:, k] = _checked_vulnerability(value, f" to {predators[k]}")
        elif values is not None:
            found[:] = _checked_vulnerability(values, "")
    return found


def _read_vulnerabilities(path: str | Path) -> pd.DataFrame:
    """Read a table with a row for each prey and a column for each predator."""
    table = read_table(path, "vulnerability", {"prey"}, FileOptions())
    columns = {table.header[column]: table.numbers(column) for column in table.others([0])}
    return pd.DataFrame(columns, table.labels(0))


def _checked_vulnerability(value: Any, which: str) -> float:
    """Check one vulnerability, and lift it just above 1, where intake would ignore predator biomass."""
    return max(checks.number(f"The vulnerability{which}", value, 1, _HIGHEST), 1.0001)


def ecosim_parameters(
    model: Ecopath, inputs: BalanceInputs, vulnerability: Floats
) -> EcosimParameters:
    """Derive parameters whose equilibrium is the balanced ``inputs``. Accumulation counts as a loss.

    Args:
        vulnerability: From `vulnerabilities`.
    """
    dynamic, count = dynamic_inputs_of(model), len(inputs.biomass)
    is_living = (model.groups["type"] != "detritus").to_numpy()
    intake = inputs.biomass * np.where(inputs.qb > 0, inputs.qb, inputs.pb)
    diet = np.vstack([inputs.diet, inputs.detritus_diet])
    eaten = np.vstack([diet, np.maximum(1 - diet.sum(axis=0), 0)]) * intake
    eaten[-1] *= eaten[-1] > 1e-9 * intake
    intake, taken = eaten.sum(axis=0), eaten[:count].sum(axis=1)
    predator, prey = np.nonzero(eaten.T)
    rows = np.r_[np.flatnonzero(is_living), np.flatnonzero(~is_living), -1]
    fate = dynamic.fate.to_numpy()
    dead = (np.maximum(1 - inputs.ee, 0) * inputs.pb * inputs.biomass)[:, None] * fate[
        is_living
    ] + discard_flows(model, inputs).sum(axis=1)
    wasted = (dynamic.unassimilated * (inputs.qb > 0))[:, None] * fate[is_living]
    passed = fate[~is_living] * ~np.eye(len(inputs.detritus_diet), dtype=bool)
    spare = (
        dynamic.detritus_import + dead.sum(axis=0) + intake @ wasted - eaten[count:-1].sum(axis=1)
    )
    surplus = spare
    for _ in passed:
        surplus = spare + np.maximum(surplus, 0) @ passed
    surplus = np.maximum(surplus, 0)
    return EcosimParameters(
        starts=np.searchsorted(predator, np.arange(count + 1)),
        prey=np.where(prey == len(diet), OUTSIDE, prey),
        flow=eaten[prey, predator],
        vulnerability=vulnerability[rows[prey], predator],
        biomass=np.array(inputs.biomass),
        efficiency=inputs.pb * inputs.biomass / intake,
        intake=intake,
        loss=inputs.pb - taken / inputs.biomass,
        dead=np.ascontiguousarray(dead),
        wasted=np.ascontiguousarray(wasted),
        supply=dynamic.detritus_import + surplus - spare - surplus @ passed,
        surplus=surplus,
        passed=np.ascontiguousarray(passed),
        stanzas=_stanza_parameters(model, inputs.pb),
    )


def discard_flows(model: Ecopath, inputs: BalanceInputs) -> Floats:
    """Compute the yearly flow of dead discards, shape (living groups, fleets, pools)."""
    dynamic = dynamic_inputs_of(model)
    share = (dynamic.discards / model.catches).fillna(0).to_numpy()
    return (share * inputs.catches)[:, :, None] * dynamic.discard_fate.to_numpy()


def _age_nodes(ages: AgeStructure, widest: int) -> list[Floats]:
    """Lump each stanza's months of age into nodes, finest at its start.

    Returns:
        For each stanza, shape (nodes, 2 + widest): the node's age in years within the stanza, its
        months, and the weight that was gained in each stanza.
    """
    keep = 1 - ages.rows["k"].iloc[-1] / 4  # of its weight in a month, without food
    gains = np.diff(ages.weight, prepend=0) + (1 - keep) * np.r_[0, ages.weight[:-1]]
    fed_in = np.r_[0, ages.stanza[:-1]][:, None] == np.arange(widest)
    weights, found = gains[:, None] * fed_in, []
    for month in range(1, len(weights)):
        weights[month] += keep * weights[month - 1]
    for s in range(len(ages.rows)):
        own = weights[ages.stanza == s]
        edges = np.unique(np.round(np.geomspace(6, len(own) + 6, _NODES + 1) - 6).astype(int))
        months = np.diff(edges)
        mean = np.add.reduceat(own, edges[:-1]) / months[:, None]
        found.append(np.column_stack([(edges[:-1] + edges[1:] - 1) / 24, months, mean]))
    return found


def _stanza_parameters(model: Ecopath, pb: Floats) -> Stanzas:
    """Build the age structure of all stanzas, with each one's P/B as its total mortality."""
    table, living = model.stanzas, list(model.diet.columns)
    species = table.groupby("species", sort=False)
    widest = int(species.size().to_numpy().max(initial=0))
    each = [nodes for ages in age_structures(table) for nodes in _age_nodes(ages, widest)]
    nodes = np.vstack([np.zeros((0, 2 + widest)), *each])
    group = np.array([living.index(g) for g in table.index], int)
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
        baseline=np.zeros((len(table), 3)),
    )
    if table.empty:
        return stanzas
    fed = np.ones(len(pb))
    baseline = per_recruit(stanzas, fed, np.array(pb), True)
    if (barren := pd.Series(baseline[:, EGGS], table["species"]).groupby(level=0).sum() == 0).any():
        raise InputError(
            f"{names.listing(barren.index[barren])} never reaches its weight at maturity. Lower that, or "
            "check its growth rate."
        )
    for s, own in enumerate(group):  # so that extra mortality at first acts at its own rate
        more = per_recruit(stanzas, fed, pb + 1e-4 * (np.arange(len(pb)) == own), False)
        stanzas.relaxation[s] = min(
            1e-4 / max(np.log(baseline[s, BIOMASS] / more[s, BIOMASS]), 1e-12), 24.0
        )
    return stanzas._replace(baseline=baseline)
