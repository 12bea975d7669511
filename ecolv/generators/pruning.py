"""The part of a web that can be given rates, and the units that its masses can be put in."""

import numpy as np

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg, command
from ecolv.kernels import topology
from ecolv.model.web import FoodWeb, feeding_of, masses_of, subweb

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
