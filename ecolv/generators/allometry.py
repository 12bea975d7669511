"""Rates from body masses (Säterberg et al. 2019), for real and generated food webs."""

import functools
from typing import Any

import numpy as np

from ecobase import checks, names
from ecobase.arrays import Bools, Floats
from ecobase.ensemble import Executor, run_replicates
from ecobase.errors import DataWarning, InputError, warn
from ecolv.errors import CommunityError, GenerationError
from ecolv.generators.rejection import equilibria, first_accepted
from ecolv.kernels import topology
from ecolv.model.by_species import name_ranks
from ecolv.model.community import Community, community_on_web, system_of
from ecolv.model.replicates import Replicates
from ecolv.model.web import FoodWeb, feeding_of, masses_of, subweb, web_from_matrix

PRODUCER_RATE = 2.1677
CONSUMER_RATE = -0.001
_KILOGRAMS = {"kg": 1.0, "g": 1e-3, "mg": 1e-6, "ug": 1e-9}
_SPELLINGS = {"μg": "ug", "kilograms": "kg", "grams": "g", "milligrams": "mg"}
# Tried from weak to strong. The paper's strongest is 2.1; beyond it is the last resort.
_LADDERS = ((0.0005, 0.002, 0.005, 0.01, 0.03, 0.1, 0.3, 1.0, 2.1), (5.0, 20.0, 100.0))
_PILOT_DRAWS = 200
_WORKS = 0.05


def allometric_rates(
    feeding: Bools,
    producers: Bools,
    mass: Floats,
    self_limitation: float,
    attack: Floats,
    efficiency: Floats,
) -> tuple[Floats, Floats]:
    """A and r. A consumer splits its preference equally among its prey."""
    speed = mass**-0.25
    loss = feeding * attack * speed / np.maximum(feeding.sum(axis=0), 1)
    matrix = (
        np.swapaxes(efficiency * loss, -1, -2)
        - loss
        + np.diag(np.where(producers, -1.0, self_limitation))
    )
    return matrix, np.where(producers, PRODUCER_RATE, CONSUMER_RATE) * speed


def draw_strengths(rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
    return rng.uniform(0, 1, (size, size)), rng.uniform(0.05, 0.2, (size, size))


def parameterise(
    web: FoodWeb,
    replicates: int = 20,
    *,
    self_limitation: float | None = None,
    mass_unit: str | None = None,
    handling_time: float = 0.0,
    seed: int | None = None,
    max_attempts: int = 5000,
    executor: Executor | None = None,
) -> Replicates:
    """Give a food web rates from its body masses, as feasible and stable replicates.

    Cannibal links are dropped, then nodes without a mass, then isolated nodes; a node without
    prey is a producer. Results depend on ``self_limitation`` and ``mass_unit``, so report both:
    they are in the result's ``parameterisation``.

    Args:
        web: With body masses.
        replicates: How many.
        self_limitation: The consumers' diagonal entry, below zero. By default the weakest at
            which one draw in twenty is feasible and stable.
        mass_unit: The unit in which masses enter the rates: kg, g, mg or ug. By default the web's
            own if that works, else the first of those that does.
        handling_time: Above zero, feeding is of type II.
        seed: Of the random attack rates and efficiencies.
        max_attempts: For each replicate.
        executor: Where to run.
    """
    if not isinstance(web, FoodWeb):
        raise InputError(f"parameterise takes a FoodWeb; got {type(web).__name__}.")
    if self_limitation is not None:
        checks.number("self_limitation", self_limitation, high=0, strict=True)
    checks.number("handling_time", handling_time, 0)
    checks.count("replicates", replicates, 1, 100_000)
    kept, dropped = _prune(web)
    unit, strength, mass = _search(kept, _units(kept, mass_unit), self_limitation, handling_time)
    seed = checks.seed(seed)
    draw = functools.partial(_replicate, kept, mass, strength, handling_time, max_attempts)
    drawn = run_replicates(draw, replicates, seed=seed, executor=executor, label="Parameterising")
    pairs = zip(drawn["matrix"], drawn["rates"], strict=True)
    result = Replicates(
        community_on_web(kept, matrix, rates, handling_time) for matrix, rates in pairs
    )
    result.parameterisation = {
        "mass_unit": unit,
        "self_limitation": strength,
        "dropped": dropped,
        "cannibal_links": int(np.trace(feeding_of(web))),
        "acceptance": float(replicates / drawn["attempts"].sum()),
        "seed": seed,
    }
    return result


def _prune(web: FoodWeb) -> tuple[FoodWeb, dict[str, str]]:
    weighed = np.isfinite(masses_of(web))
    feeding = topology.without_cannibalism(feeding_of(web)) & weighed & weighed[:, None]
    linked = (feeding | feeding.T).sum(axis=0) > 0
    fed = topology.supported(feeding, topology.basal(feeding), linked)
    if not fed.any():
        raise InputError(
            "No two linked species of the web both have a body mass and a food supply. Give masses "
            "(column M of nodes.csv), and check that links run from resource to consumer."
        )
    reasons = np.where(
        ~weighed, "no body mass", np.where(~linked, "isolated", "no food chain from a producer")
    )
    dropped = {web.species[k]: str(reasons[k]) for k in np.flatnonzero(~fed)}
    if dropped:
        promoted = np.array(web.species)[
            fed & topology.basal(feeding) & ~topology.basal(feeding_of(web))
        ]
        listed = names.listing(f"{name} ({why})" for name, why in dropped.items())
        message = f"Nodes dropped from the web: {listed}."
        if len(promoted):
            message += (
                f" Left without prey, and so treated as producers: {names.listing(promoted)}."
            )
        warn(message, DataWarning)
    weighed_web = web_from_matrix(feeding, web.species, masses_of(web), web.mass_unit)
    return subweb(weighed_web, fed), dropped


def _units(web: FoodWeb, wanted: str | None) -> dict[str, Floats]:
    """The masses in each unit to try."""
    own = _SPELLINGS.get(names.key(web.mass_unit), names.key(web.mass_unit))
    if own not in _KILOGRAMS:
        if wanted is not None:
            raise InputError(
                f"The web's own mass unit ({web.mass_unit}) cannot be converted to {wanted}. State it "
                f"as one of {', '.join(_KILOGRAMS)} (M.units in properties.csv), or drop mass_unit."
            )
        return {web.mass_unit or "the units given": masses_of(web)}
    units = (
        [own, *_KILOGRAMS]
        if wanted is None
        else [checks.choice("mass_unit", wanted, list(_KILOGRAMS))]
    )
    return {unit: masses_of(web) * _KILOGRAMS[own] / _KILOGRAMS[unit] for unit in units}


def _search(
    web: FoodWeb, units: dict[str, Floats], fixed: float | None, handling: float
) -> tuple[str, float, Floats]:
    """The pilot draws have a seed of their own, so the choice depends on the web alone."""
    if fixed is not None and len(units) == 1:
        return next((unit, fixed, mass) for unit, mass in units.items())
    for ladder in _LADDERS if fixed is None else [(-fixed,)]:
        for unit, mass in units.items():
            for strength in ladder:
                rng = np.random.default_rng(0)
                accepted = 0
                for _ in range(_PILOT_DRAWS):
                    accepted += _draw(web, mass, -strength, handling, rng) is not None
                    if accepted >= _WORKS * _PILOT_DRAWS:
                        return unit, -strength, mass
    given = []
    if fixed is not None:
        given.append("the self-limitation given")
    if handling > 0:
        given.append("the handling time")
    suspects = " and ".join(given) or "the masses and the direction of the links"
    raise GenerationError(
        f"Fewer than {_WORKS:.0%} of draws were feasible and stable, with mass in "
        f"{names.listing(units)}. "
        f"Reconsider {suspects}, or set both --mass-unit and --self-limitation to accept a lower share."
    )


def _draw(
    web: FoodWeb, mass: Floats, strength: float, handling: float, rng: np.random.Generator
) -> Community | None:
    rank = name_ranks(web.species)
    attack, efficiency = (values[rank][:, rank] for values in draw_strengths(rng, len(mass)))
    matrix, rates = allometric_rates(
        feeding_of(web), topology.basal(feeding_of(web)), mass, strength, attack, efficiency
    )
    if (equilibria(matrix, rates) <= 0).any():
        return None
    community = community_on_web(web, matrix, rates, handling_time=handling)
    try:
        return community if community.stable else None
    except CommunityError:
        return None


def _replicate(
    web: FoodWeb,
    mass: Floats,
    strength: float,
    handling: float,
    max_attempts: int,
    rng: np.random.Generator,
) -> dict[str, Any]:
    attempts = 0

    def attempt() -> Community | None:
        nonlocal attempts
        attempts += 1
        return _draw(web, mass, strength, handling, rng)

    remedy = "Use a stronger self-limitation or another mass unit"
    community = first_accepted(
        attempt, max_attempts, "feasible and stable parameterisation", remedy
    )
    growth = system_of(community).growth
    return {"matrix": growth.matrix, "rates": growth.rates, "attempts": attempts}
