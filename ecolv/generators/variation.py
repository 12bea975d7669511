"""Replicates of an Ecopath model, whose inputs vary."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import ModelWarning, Notes
from ecolv.errors import CommunityError, GenerationError, UnstableError
from ecolv.model.community import Community
from ecolv.model.ecopath import PEDIGREE, Ecopath, Inputs, inputs_of

USUAL_CV = 0.2
"""Of an input on which the pedigree is silent."""

_ATTEMPTS = 200

Maker = Callable[[Inputs, np.random.Generator | None], Community]
"""It is given the generator if vulnerability is to vary too."""


@dataclass(frozen=True, eq=False)
class Variation:
    """``sd`` is that of the log, by living group and kind of input."""

    model: Ecopath
    cv: float | str
    sd: pd.DataFrame
    seed: int

    @classmethod
    def of(cls, model: Ecopath, cv: Any, seed: int | None) -> Self | None:
        table = pd.DataFrame(np.nan, model.diet.columns, list(PEDIGREE))
        if isinstance(cv, str):
            cv = checks.choice("cv (unless a number)", cv, ("pedigree",))
            table = (table if model.pedigree is None else model.pedigree).fillna(USUAL_CV)
        elif cv := checks.number("cv", cv, 0, 1):
            table = table.fillna(cv).assign(catch=0.0)
        else:
            return None
        return cls(model, cv, np.sqrt(np.log1p(table**2)), checks.seed(seed))

    def draw(self, rng: np.random.Generator, together: bool) -> Inputs:
        """Each input keeps its mean. With ``together``, the stanzas of a species vary as one."""
        given, groups = inputs_of(self.model), self.sd.index
        like = np.arange(len(groups))
        if together:
            stanzas = self.model.stanzas
            last = stanzas.index.to_series().groupby(stanzas["species"]).transform("last")
            like[groups.get_indexer(stanzas.index)] = groups.get_indexer(last)

        def factors(kind: str, shape: tuple[int, ...]) -> Floats:
            sd = self.sd[kind].to_numpy()
            return rng.lognormal(-(sd**2) / 2, sd, shape)

        whole = given.diet.sum(axis=0)
        diet = given.diet * factors("diet", given.diet.shape)
        outside = factors("diet", whole.shape)
        scale = np.maximum(whole, 1) / (diet.sum(axis=0) + outside * np.maximum(1 - whole, 0))
        kinds = {"biomass": "biomass", "pb": "pb", "qb": "qb", "pq": "qb"}
        varied = {
            name: getattr(given, name) * factors(kind, whole.shape)[like]
            for name, kind in kinds.items()
        }
        if self.sd["catch"].any():
            varied["catches"] = given.catches * factors("catch", whole.shape)[:, None]
        diets = {"diet": diet * scale, "detritus_diet": given.detritus_diet * outside * scale}
        return given._replace(**diets, **varied).balanced()


def stable_draws(
    model: Ecopath,
    variation: Variation | None,
    count: int,
    make: Maker,
    setting: str,
    notes: Notes,
    together: bool = False,
) -> tuple[list[Community], dict[str, Any]]:
    """The communities, and how they were sampled. ``setting`` says in words what they share."""
    if variation is None:
        if not (only := make(inputs_of(model).balanced(), None)).stable:
            raise UnstableError(f"The Ecopath model is unstable at {setting}. {_remedy(setting)}.")
        return [only], {"cv": 0.0, "acceptance": 1.0, "seed": None}
    drawn = [_stable(variation, make, number, setting, together) for number in range(count)]
    share = count / sum(tries for _, tries in drawn)
    if share < 0.5:
        notes.add(
            f"At {setting} only {share:.0%} of draws were stable, so the replicates are a selected sample.",
            ModelWarning,
        )
    return [one for one, _ in drawn], {
        "cv": variation.cv,
        "acceptance": share,
        "seed": variation.seed,
    }


def _remedy(setting: str) -> str:
    return "Use a lower one" if "vulnerability" in setting else "Use a stronger one"


def _stable(
    variation: Variation, make: Maker, number: int, setting: str, together: bool
) -> tuple[Community, int]:
    rng = replicate_rng(variation.seed, number)
    for attempt in range(1, _ATTEMPTS + 1):
        inputs = variation.draw(rng, together)
        if not (np.minimum(inputs.biomass, inputs.pb) > 0).all():
            continue
        try:
            if (one := make(inputs, rng if variation.cv == "pedigree" else None)).stable:
                return one, attempt
        except CommunityError:
            continue
    raise GenerationError(
        f"None of {_ATTEMPTS} draws was stable at {setting}. {_remedy(setting)}, or a smaller CV."
    )
