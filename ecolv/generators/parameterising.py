"""`parameterise`: feasible, stable replicates of a food web, by a random walk or by rejection."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.ensemble import Executor, run_replicates
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import arg, command
from ecolv.errors import GenerationError
from ecolv.generators.allometry import MOST_R_HAT, Recipe, Sample, State, Walk
from ecolv.generators.rejection import first_accepted
from ecolv.kernels import topology
from ecolv.model.community import Response
from ecolv.model.replicates import Family, Replicates, parameterised
from ecolv.model.web import FoodWeb, feeding_of, has_diet, masses_of, subweb

PAPERS = (-2.1, -1.0, -0.3, -0.1, -0.03, -0.01, -0.005, -0.002, -0.0005)
"""The range of self-limitation in Säterberg et al. (2019)."""

_LAST_RESORT = (-100.0, -20.0, -5.0)
_SWEEPS = (100, 1000)
_PILOT_DRAWS, _WORKS = 200, 0.05


def parameterise(
    web: FoodWeb,
    replicates: int = 20,
    *,
    self_limitation: float | None = None,
    mass_unit: str | None = None,
    handling_time: float = 0.0,
    hill_exponent: float = 1.0,
    interference: float = 0.0,
    sampler: str | None = None,
    seed: int | None = None,
    max_attempts: int = 5000,
    executor: Executor | None = None,
) -> Replicates:
    """Give a food web rates from its body masses, as feasible and stable replicates.

    Cannibal links are dropped, then nodes without a mass, then isolated nodes; a node without
    prey is a producer. Results depend on ``self_limitation`` and ``mass_unit``, so report both, and
    see `sweep`.

    Args:
        web: With body masses. Its diet fractions, if it has any, are the consumers' preferences.
        replicates: The number of replicates.
        self_limitation: The consumers' diagonal entry, below zero. By default the weakest of the
            paper's range that the sampler reaches with a small effort. A weaker one may be within
            reach if you ask for it.
        mass_unit: The unit in which masses enter the rates: kg, g, mg or ug. By default the web's
            own if that works, else the first of those that does.
        handling_time: Above zero, feeding is of type II.
        hill_exponent: Above 1, it is of type III.
        interference: Among the individuals of a consumer, as in `Community`.
        sampler: ``"walk"`` or ``"rejection"``, which sample the same distribution. By default the walk,
            unless ``self_limitation`` is given and one independent draw in twenty passes.
        seed: The seed of the random attack rates and efficiencies.
        max_attempts: The most draws for each replicate, or sweeps for each chain to become feasible.
        executor: Where to run rejection. The walk runs on this machine's cores.

    Returns:
        The replicates, whose ``parameterisation`` says how they were made.

    Examples:
        >>> import ecolv
        >>> made = ecolv.parameterise(ecolv.niche_web(15, 0.15, seed=1), self_limitation=-0.1, seed=1)
        >>> len(made), made[0].stable, made.parameterisation["sampler"]
        (20, True, 'walk')
    """
    if not isinstance(web, FoodWeb):
        raise InputError(f"parameterise takes a FoodWeb; got {type(web).__name__}.")
    if self_limitation is not None:
        checks.number("self_limitation", self_limitation, high=0, strict=True)
    if sampler is not None:
        sampler = checks.choice("sampler", sampler, ("walk", "rejection"))
    response = Response(
        checks.number("handling_time", handling_time, 0),
        checks.number("hill_exponent", hill_exponent, 1, 4),
        checks.number("interference", interference, 0),
    )
    checks.count("replicates", replicates, 1, 100_000)
    notes = Notes()
    kept, dropped = pruned(web, notes)
    recipes = [
        Recipe(kept, unit, mass, response) for unit, mass in units_to_try(kept, mass_unit).items()
    ]
    facts = {
        "dropped": dropped,
        "cannibal_links": int(np.trace(feeding_of(web))),
        "diet": has_diet(web),
    }
    maker = _Maker(
        recipes[0],
        {},
        checks.seed(seed),
        checks.count("max_attempts", max_attempts),
        facts,
        (*web.warnings, *notes),
    )
    with threadpool_limits(1):
        if sampler == "rejection" or (sampler is None and self_limitation is not None):
            found = _easy(recipes, self_limitation)
            if found is None and sampler == "rejection":
                found = _for_rejection(recipes, self_limitation)
            if found is not None:
                recipe, strength = found
                sample = _by_rejection(recipe, strength, replicates, maker, executor)
                return replace(maker, recipe=recipe).finish(
                    sample, strength, self_limitation is None
                )
        recipe, reached = _reach(recipes, self_limitation, max_attempts)
        reached = _still_moving(recipe, reached)
        strength = max(reached)
        sample = Walk(recipe, strength).sample(reached[strength], replicates, maker.seed)
    return replace(maker, recipe=recipe, reached=reached).finish(
        sample, strength, self_limitation is None
    )


@dataclass(frozen=True, eq=False)
class _Maker:
    """``reached`` holds the chains' first feasible states, by self-limitation."""

    recipe: Recipe
    reached: Mapping[float, list[State]]
    seed: int
    max_attempts: int
    facts: Mapping[str, Any]
    warnings: tuple[str, ...]

    def finish(
        self, sample: Sample, strength: float, weakest: bool, checked: bool = True
    ) -> Replicates:
        notes = Notes()
        if checked and sample.r_hat > MOST_R_HAT:
            notes.add(
                f"At a self-limitation of {strength:g} the chains of the walk do not agree (R-hat "
                f"{sample.r_hat:.2f}), so the replicates may not show the whole range of rates. A stronger "
                "self-limitation mixes better.",
                ModelWarning,
            )
        how = {
            "mass_unit": self.recipe.unit,
            "self_limitation": strength,
            "weakest": weakest,
            **self.facts,
            "sampler": "rejection" if np.isnan(sample.r_hat) else "walk",
            "acceptance": sample.acceptance,
            "r_hat": sample.r_hat,
            "unmixed": sample.unmixed,
            "seed": self.seed,
        }
        strengths = (
            tuple(self.reached) if len(self.reached) > 1 else tuple(sorted({*PAPERS, strength}))
        )
        communities = map(self.recipe.community, sample.matrices)
        return parameterised(
            communities, how, (*self.warnings, *notes), Family(self.make, strengths)
        )

    def make(self, strength: float, count: int, rough: bool) -> Replicates:
        checks.number("self_limitation", strength, high=0, strict=True)
        with threadpool_limits(1):
            starts = self.reached.get(strength)
            if starts is None:
                starts = _reach([self.recipe], strength, min(self.max_attempts, _SWEEPS[-1]))[1][
                    strength
                ]
            sample = Walk(self.recipe, strength).sample(starts, count, self.seed, rough)
        return self.finish(sample, strength, weakest=False, checked=not rough)


def _reach(
    recipes: list[Recipe], fixed: float | None, max_attempts: int
) -> tuple[Recipe, dict[float, list[State]]]:
    """The first unit in which the chains arrive, and their states at each self-limitation reached."""
    if fixed is None:
        efforts = [*((PAPERS, sweeps) for sweeps in _SWEEPS), (_LAST_RESORT, _SWEEPS[-1])]
    else:
        efforts = [((fixed,), sweeps) for sweeps in (_SWEEPS[-1], max_attempts)]
    for ladder, sweeps in dict.fromkeys(
        (ladder, min(sweeps, max_attempts)) for ladder, sweeps in efforts
    ):
        for recipe in recipes:
            reached: dict[float, list[State]] = {}
            starts = None
            for strength in ladder:
                if starts := Walk(recipe, strength).starts(starts, sweeps):
                    reached[strength] = starts
                elif reached:
                    break
            if reached:
                return recipe, reached
    raise GenerationError(
        f"No feasible and stable rates were found in {min(sweeps, max_attempts):,} attempts, with "
        f"mass in {names.listing(recipe.unit for recipe in recipes)}. Reconsider "
        f"{_suspects(recipes[0], fixed)}, or in Python raise max_attempts."
    )


def _still_moving(recipe: Recipe, reached: dict[float, list[State]]) -> dict[float, list[State]]:
    """Without the weakest, for as long as the chains are nearly stuck there."""
    strengths = sorted(reached)
    while len(strengths) > 1 and not Walk(recipe, strengths[-1]).moves(reached[strengths[-1]]):
        strengths.pop()
    return {strength: reached[strength] for strength in strengths}


def _suspects(recipe: Recipe, fixed: float | None) -> str:
    given = [] if fixed is None else ["the self-limitation given"]
    if recipe.response != Response():
        given.append("the functional response")
    return " and ".join(given) or "the masses and the direction of the links"


def _easy(recipes: list[Recipe], fixed: float | None) -> tuple[Recipe, float] | None:
    """Where one draw in twenty passes. The pilot has a seed of its own, so that depends on the web alone."""
    for ladder in (PAPERS, _LAST_RESORT) if fixed is None else [(fixed,)]:
        for recipe in recipes:
            for strength in reversed(ladder):
                rng, accepted = np.random.default_rng(0), 0
                for _ in range(_PILOT_DRAWS):
                    accepted += recipe.draw(strength, rng) is not None
                    if accepted >= _WORKS * _PILOT_DRAWS:
                        return recipe, strength
    return None


def _for_rejection(recipes: list[Recipe], fixed: float | None) -> tuple[Recipe, float]:
    if fixed is not None and len(recipes) == 1:
        return recipes[0], fixed
    raise GenerationError(
        f"Fewer than {_WORKS:.0%} of draws were feasible and stable, with mass in "
        f"{names.listing(recipe.unit for recipe in recipes)}. Use the walk, or reconsider "
        f"{_suspects(recipes[0], fixed)}."
    )


def _by_rejection(
    recipe: Recipe, strength: float, count: int, maker: _Maker, executor: Executor | None
) -> Sample:
    draw = functools.partial(_replicate, recipe, strength, maker.max_attempts)
    drawn = run_replicates(draw, count, seed=maker.seed, executor=executor, label="Parameterising")
    return Sample(list(drawn["matrix"]), float(count / drawn["attempts"].sum()))


def _replicate(
    recipe: Recipe, strength: float, max_attempts: int, rng: np.random.Generator
) -> dict[str, Any]:
    attempts = 0

    def attempt() -> Floats | None:
        nonlocal attempts
        attempts += 1
        return recipe.draw(strength, rng)

    remedy = "Use the walk, a stronger self-limitation or another mass unit"
    matrix = first_accepted(attempt, max_attempts, "feasible and stable parameterisation", remedy)
    return {"matrix": matrix, "attempts": attempts}


_KILOGRAMS = {"kg": 1.0, "g": 1e-3, "mg": 1e-6, "ug": 1e-9}
_SPELLINGS = {"μg": "ug", "kilograms": "kg", "grams": "g", "milligrams": "mg"}


def has_masses(web: FoodWeb) -> bool:
    weighed = np.isfinite(masses_of(web))
    return bool((topology.without_cannibalism(feeding_of(web)) & weighed & weighed[:, None]).any())


def pruned(web: FoodWeb, notes: Notes) -> tuple[FoodWeb, dict[str, str]]:
    weighed = np.isfinite(masses_of(web))
    feeding = topology.without_cannibalism(feeding_of(web)) & weighed & weighed[:, None]
    linked = (feeding | feeding.T).sum(axis=0) > 0
    fed = topology.supported(feeding, topology.basal(feeding), linked)
    if not fed.any():
        raise InputError(
            "No two linked species of the web both have a body mass and a food supply. Give "
            f"masses with {arg('masses')} or as column M of nodes.csv, and check that links run "
            "from resource to consumer. Without masses, "
            f"{command('ecolv remove', 'ecolv.removal')} still gives the topological results."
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
        notes.add(message)
    return subweb(web, fed, feeding), dropped


def units_to_try(web: FoodWeb, wanted: str | None) -> dict[str, Floats]:
    """The masses in each unit to try."""
    own = _SPELLINGS.get(names.key(web.mass_unit), names.key(web.mass_unit))
    if own not in _KILOGRAMS:
        if wanted is not None:
            raise InputError(
                f"The web's own mass unit ({web.mass_unit or 'not stated'}) cannot be converted to {wanted}. "
                f"State it as one of {', '.join(_KILOGRAMS)} (M.units in properties.csv, or in the "
                f"heading, as in 'mass (g)'), or leave out {arg('mass_unit')}."
            )
        return {web.mass_unit or "the units given": masses_of(web)}
    units = (
        [own, *_KILOGRAMS]
        if wanted is None
        else [checks.choice("mass_unit", wanted, list(_KILOGRAMS))]
    )
    return {unit: masses_of(web) * _KILOGRAMS[own] / _KILOGRAMS[unit] for unit in units}
