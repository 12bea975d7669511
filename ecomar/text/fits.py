"""Models and their estimates."""

import numpy as np
import pandas as pd

from ecobase import names, text
from ecomar.data.stock_data import spans
from ecomar.data.time import step_name
from ecomar.model.specification import Specification
from ecomar.text import fishing
from ecomar.text.data import origin


def model(spec: Specification) -> str:
    count = len(spec.stocks)
    between = spec.links.to_numpy()[:, :count] & ~np.eye(count, dtype=bool)
    return (
        f"{_name(spec)}: {between.sum()} of {count * (count - 1)} "
        f"interactions; covariates: {names.listing(spec.data.covariates)}; fishing lag "
        f"{spec.fishing_lag}"
    )


def _name(spec: Specification) -> str:
    terms = [name for name, has in (("momentum", spec.momentum), ("drift", spec.drift)) if has]
    kind = f"MAR with {' and '.join(terms)}" if terms else "MAR(1)"
    footprint = ", with fishing's footprint" if spec.footprint and spec.fished else ""
    if spec.diets is not None:
        footprint += " and predation" if footprint else ", with predation"
    return f"{kind} of {names.listing(spec.stocks)}{footprint}"


def headline(spec: Specification, method: str, draws: int) -> str:
    data = spec.data
    what = _name(spec)
    if spec.latent:
        what = f"State-space {what}"
    if data.covariates.shape[1]:
        joined = ", and" if spec.predation else " and" if spec.footprints else ", with"
        what += f"{joined} {names.listing(data.covariates)}"
    if draws > 1:
        method += f", {draws:,} draws"
    return text.paragraph(
        f"{what} ({method}). {step_name(data.time).capitalize()}s used: "
        f"{spans(data.time, spec.timeline.used)} ({len(spec.timeline.rows)} transitions). "
        f"{origin(data)}".strip()
    )


def estimates(
    opening: str, summary: pd.DataFrame, loglik: float, radius: float, effect: pd.DataFrame
) -> str:
    header = ["parameter", "on", "of", "estimate", "se", "5%", "95%"]
    return text.blocks(
        opening,
        text.grid(header, summary.reset_index().itertuples(index=False)),
        f"Log-likelihood {loglik:.3f}; spectral radius {radius:.3f}.",
        fishing.effect(effect),
    )
