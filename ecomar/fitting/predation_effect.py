"""The effect of predation that a fit uses, and the reasons to doubt it."""

import numpy as np
import pandas as pd

from ecobase.errors import ModelWarning, Notes
from ecobase.spelling import arg
from ecomar.fitting.findings import spread
from ecomar.fitting.fitted import Fitted
from ecomar.inference.base import Estimator
from ecomar.model.specification import Specification

_INDEX = ["predator", "prey"]
_ENDS = ("", "_lower", "_upper")


def predation_table(fitted: Fitted) -> pd.DataFrame:
    """See `Fit.predation_effect`."""
    spec, p, known = fitted.spec, fitted.parameters, fitted.spec.predation
    effects = [name + end for name in ("effect", "lasting") for end in _ENDS]
    if known is None:
        return pd.DataFrame(columns=[*_INDEX, "eaten", *effects, "assessed"]).set_index(_INDEX)
    predator, row = np.nonzero(known.present.T)
    prey = np.array(known.prey)[row]
    labels = np.array(known.predators, object)[predator], np.array(spec.stocks, object)[prey]
    index = pd.MultiIndex.from_arrays(labels, names=_INDEX)
    table = pd.DataFrame({"eaten": known.present[row, predator]}, index)
    effect = p.G[:, prey] * table["eaten"].to_numpy()
    if p.predation_factor.size:
        effect *= p.predation_factor[:, prey, predator]
    lasting = effect / (1 - p.predation_fading[:, prey])
    table[effects] = np.hstack([spread(effect, index), spread(lasting, index)])
    return table.assign(assessed=predator < len(known.assessed))


def note_predation(
    asked: Specification, spec: Specification, estimator: Estimator, notes: Notes
) -> None:
    """``asked`` is the model as the user made it, and ``spec`` as the estimator fits it."""
    if spec.predation is not None:
        spec.predation.note(spec.data, notes)
    elif asked.diets is not None:
        if estimator.name == "given":
            remedy = "Give G and predation_fading"
        elif estimator.bayesian:
            remedy = "Use a prior that is not flat"
        else:
            remedy = f"Use {arg('method', 'gibbs')}"
        notes.add(
            "The predation table is not used, as its effect rests on a prior and this fit has none. "
            f"{remedy}.",
            ModelWarning,
        )
