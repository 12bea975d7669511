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
from ecolv.generators.allometry import MOST_R_HAT, AllometricWeb, ChainState, LinkSampler, Sample
from ecolv.generators.rejection import first_accepted
from ecolv.kernels import topology
from ecolv.model.community import FunctionalResponse
from ecolv.model.replicates import Replicates, SweepSpec, make_replicates
from ecolv.model.web import FoodWeb, feeding_of, has_diet, masses_of, subweb

PUBLISHED_STRENGTHS = (-2.1, -1.0, -0.3, -0.1, -0.03, -0.01, -0.005, -0.002, -0.0005)
"""The range of self-limitation in Säterberg et al. (2019)."""

_FALLBACK_STRENGTHS = (-100.0, -20.0, -5.0)
_SWEEPS = (100, 1000)
_PILOT_DRAWS, _LEAST_ACCEPTANCE = 200, 0.05

_KILOGRAMS = {"kg": 1.0, "g": 1e-3, "mg": 1e-6, "ug": 1e-9}
_SPELLINGS = {"μg": "ug", "kilograms": "kg", "grams": "g", "milligrams": "mg"}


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
    response = FunctionalResponse(
        checks.number("handling_time", handling_time, 0),
        checks.number("hill_exponent", hill_exponent, 1, 4),
        checks.number("interference", interference, 0),
    )
    checks.count("replicates", replicates, 1, 100_000)
    notes = Notes()
    kept, dropped = prune_web(web, notes)
    web_models = [
        AllometricWeb(kept, unit, mass, response)
        for unit, mass in units_to_try(kept, mass_unit).items()
    ]
    facts = {
        "dropped": dropped,
        "cannibal_links": int(np.trace(feeding_of(web))),
        "diet": has_diet(web),
    }
    replicator = _WebReplicator(
        web_models[0],
        {},
        checks.seed(seed),
        checks.count("max_attempts", max_attempts),
        facts,
        (*web.warnings, *notes),
    )
    with threadpool_limits(1):
        if sampler == "rejection" or (sampler is None and self_limitation is not None):
            found = _rejection_pilot(web_models, self_limitation)
            if found is None and sampler == "rejection":
                found = _forced_rejection_setting(web_models, self_limitation)
            if found is not None:
                web_model, strength = found
                sample = _sample_by_rejection(web_model, strength, replicates, replicator, executor)
                return replace(replicator, web_model=web_model).finish(
                    sample, strength, self_limitation is None
                )
        web_model, reached = _find_starts(web_models, self_limitation, max_attempts)
        reached = _drop_poorly_mixing(web_model, reached)
        strength = max(reached)
        sample = LinkSampler(web_model, strength).sample(
            reached[strength], replicates, replicator.seed
        )
    return replace(replicator, web_model=web_model, reached=reached).finish(
        sample, strength, self_limitation is None
    )


@dataclass(frozen=True, eq=False)
class _WebReplicator:
    """Makes one web's replicates, at its first self-limitation or at another for a sweep.

    Attributes:
        reached: The chains' feasible starts, by self-limitation.
        facts: The entries of ``parameterisation`` that describe the web.
    """

    web_model: AllometricWeb
    reached: Mapping[float, list[ChainState]]
    seed: int
    max_attempts: int
    facts: Mapping[str, Any]
    warnings: tuple[str, ...]

    def finish(
        self, sample: Sample, strength: float, weakest: bool, checked: bool = True
    ) -> Replicates:
        """Turn a sample into replicates, and if ``checked`` warn when the chains disagree."""
        notes = Notes()
        if checked and sample.r_hat > MOST_R_HAT:
            notes.add(
                f"At a self-limitation of {strength:g} the chains of the walk do not agree (R-hat "
                f"{sample.r_hat:.2f}), so the replicates may not show the whole range of rates. A stronger "
                "self-limitation mixes better.",
                ModelWarning,
            )
        how = {
            "mass_unit": self.web_model.unit,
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
            tuple(self.reached)
            if len(self.reached) > 1
            else tuple(sorted({*PUBLISHED_STRENGTHS, strength}))
        )
        communities = map(self.web_model.community, sample.matrices)
        return make_replicates(
            communities, how, (*self.warnings, *notes), SweepSpec(self.make, strengths)
        )

    def make(self, strength: float, count: int, rough: bool) -> Replicates:
        """Sample ``count`` replicates at another self-limitation. ``rough`` shortens the chains."""
        checks.number("self_limitation", strength, high=0, strict=True)
        with threadpool_limits(1):
            starts = self.reached.get(strength)
            if starts is None:
                starts = _find_starts(
                    [self.web_model], strength, min(self.max_attempts, _SWEEPS[-1])
                )[1][strength]
            sample = LinkSampler(self.web_model, strength).sample(starts, count, self.seed, rough)
        return self.finish(sample, strength, weakest=False, checked=not rough)


def _find_starts(
    web_models: list[AllometricWeb], fixed: float | None, max_attempts: int
) -> tuple[AllometricWeb, dict[float, list[ChainState]]]:
    """Find the first mass unit in which the chains become feasible, and their starts in it.

    Args:
        fixed: The user's self-limitation, or None to try ever weaker ones.

    Returns:
        The web in that unit, and the starts at each self-limitation that was reached.
    """
    if fixed is None:
        efforts = [
            *((PUBLISHED_STRENGTHS, sweeps) for sweeps in _SWEEPS),
            (_FALLBACK_STRENGTHS, _SWEEPS[-1]),
        ]
    else:
        efforts = [((fixed,), sweeps) for sweeps in (_SWEEPS[-1], max_attempts)]
    for strengths_to_try, sweeps in dict.fromkeys(
        (strengths_to_try, min(sweeps, max_attempts)) for strengths_to_try, sweeps in efforts
    ):
        for web_model in web_models:
            reached: dict[float, list[ChainState]] = {}
            starts = None
            for strength in strengths_to_try:
                if starts := LinkSampler(web_model, strength).starts(starts, sweeps):
                    reached[strength] = starts
                elif reached:
                    break
            if reached:
                return web_model, reached
    raise GenerationError(
        f"No feasible and stable rates were found in {min(sweeps, max_attempts):,} attempts, with "
        f"mass in {names.listing(web_model.unit for web_model in web_models)}. Reconsider "
        f"{_likely_causes(web_models[0], fixed)}, or in Python raise max_attempts."
    )


def _drop_poorly_mixing(
    web_model: AllometricWeb, reached: dict[float, list[ChainState]]
) -> dict[float, list[ChainState]]:
    """Drop the weakest self-limitations, for as long as the chains hardly move there."""
    strengths = sorted(reached)
    while len(strengths) > 1 and not LinkSampler(web_model, strengths[-1]).mixes_well(
        reached[strengths[-1]]
    ):
        strengths.pop()
    return {strength: reached[strength] for strength in strengths}


def _likely_causes(web_model: AllometricWeb, fixed: float | None) -> str:
    """Name the inputs to reconsider when no stable rates were found."""
    given = [] if fixed is None else ["the self-limitation given"]
    if web_model.response != FunctionalResponse():
        given.append("the functional response")
    return " and ".join(given) or "the masses and the direction of the links"


def _rejection_pilot(
    web_models: list[AllometricWeb], fixed: float | None
) -> tuple[AllometricWeb, float] | None:
    """Find a mass unit and self-limitation at which one draw in twenty passes, or None.

    The pilot has a seed of its own, so the answer depends on the web alone.
    """
    for strengths_to_try in (
        (PUBLISHED_STRENGTHS, _FALLBACK_STRENGTHS) if fixed is None else [(fixed,)]
    ):
        for web_model in web_models:
            for strength in reversed(strengths_to_try):
                rng, accepted = np.random.default_rng(0), 0
                for _ in range(_PILOT_DRAWS):
                    accepted += web_model.draw(strength, rng) is not None
                    if accepted >= _LEAST_ACCEPTANCE * _PILOT_DRAWS:
                        return web_model, strength
    return None


def _forced_rejection_setting(
    web_models: list[AllometricWeb], fixed: float | None
) -> tuple[AllometricWeb, float]:
    """Take the user's one setting although its pilot failed, or raise if there is a choice."""
    if fixed is not None and len(web_models) == 1:
        return web_models[0], fixed
    raise GenerationError(
        f"Fewer than {_LEAST_ACCEPTANCE:.0%} of draws were feasible and stable, with mass in "
        f"{names.listing(web_model.unit for web_model in web_models)}. Use the walk, or reconsider "
        f"{_likely_causes(web_models[0], fixed)}."
    )


def _sample_by_rejection(
    web_model: AllometricWeb,
    strength: float,
    count: int,
    replicator: _WebReplicator,
    executor: Executor | None,
) -> Sample:
    """Draw ``count`` independent matrices, each from a seed of its own."""
    draw = functools.partial(_draw_until_accepted, web_model, strength, replicator.max_attempts)
    drawn = run_replicates(
        draw, count, seed=replicator.seed, executor=executor, label="Parameterising"
    )
    return Sample(list(drawn["matrix"]), float(count / drawn["attempts"].sum()))


def _draw_until_accepted(
    web_model: AllometricWeb, strength: float, max_attempts: int, rng: np.random.Generator
) -> dict[str, Any]:
    """Draw one accepted ``matrix``, and count the ``attempts`` that it took."""
    attempts = 0

    def attempt() -> Floats | None:
        nonlocal attempts
        attempts += 1
        return web_model.draw(strength, rng)

    remedy = "Use the walk, a stronger self-limitation or another mass unit"
    matrix = first_accepted(attempt, max_attempts, "feasible and stable parameterisation", remedy)
    return {"matrix": matrix, "attempts": attempts}


def has_masses(web: FoodWeb) -> bool:
    """Tell whether any link joins two different species that both have a body mass."""
    weighed = np.isfinite(masses_of(web))
    return bool((topology.without_cannibalism(feeding_of(web)) & weighed & weighed[:, None]).any())


def prune_web(web: FoodWeb, notes: Notes) -> tuple[FoodWeb, dict[str, str]]:
    """Drop cannibal links, and the nodes that have no mass, no link or no food chain.

    Returns:
        The web that is left, and the reason for each node dropped.
    """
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
    """Convert the body masses to each unit worth trying, with the web's own unit first."""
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
