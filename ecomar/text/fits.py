"""Models and their estimates."""

import numpy as np
import pandas as pd

from ecobase import names, text
from ecomar.data.stock_data import spans
from ecomar.data.time import step_name
from ecomar.model.specification import Specification


def model(spec: Specification) -> str:
    count = len(spec.stocks)
    between = spec.links.to_numpy()[:, :count] & ~np.eye(count, dtype=bool)
    return (
        f"MAR(1) of {names.listing(spec.stocks)}: {between.sum()} of {count * (count - 1)} "
        f"interactions; covariates: {names.listing(spec.data.covariates)}; fishing lag "
        f"{spec.fishing_lag}"
    )


def headline(spec: Specification, method: str, draws: int) -> str:
    data = spec.data
    what = f"MAR(1) of {names.listing(spec.stocks)}"
    if spec.latent:
        what = f"State-space {what}"
    if data.covariates.shape[1]:
        what += f", with {names.listing(data.covariates)}"
    if draws > 1:
        method += f", {draws:,} draws"
    return text.paragraph(
        f"{what} ({method}). {step_name(data.time).capitalize()}s used: "
        f"{spans(data.time, spec.timeline.used)} ({len(spec.timeline.rows)} transitions)."
    )


def estimates(opening: str, summary: pd.DataFrame, loglik: float, radius: float) -> str:
    header = ["parameter", "on", "of", "estimate", "se", "5%", "95%"]
    return text.blocks(
        opening,
        text.grid(header, summary.reset_index().itertuples(index=False)),
        f"Log-likelihood {loglik:.3f}; spectral radius of B {radius:.3f}.",
    )
