"""A fit's estimates, and its effects of fishing and predation, as tables and as JSON."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from ecobase.arrays import Floats
from ecomar.fitting.diagnostics import effect_sources
from ecomar.fitting.findings import spread
from ecomar.fitting.fitted import Fitted
from ecomar.model.fishing_scale import scale_of
from ecomar.model.hyperparameters import fishing_prior
from ecomar.model.prior import Prior
from ecomar.model.specification import Specification

_UNLISTED = ("predation_factor", "true_log_biomass")

_VARIANCES = ("Sigma", "observation_variance", "survey_variance")

_INDEX = ["predator", "prey"]
_ENDS = ("", "_lower", "_upper")


def summary_table(
    fitted: Fitted, draws: xr.Dataset, errors: xr.Dataset, level: float
) -> pd.DataFrame:
    """Build `Fit.summary`."""
    tail, estimated, rows = (1 - level) / 2, _estimated_elements(fitted.spec), []
    for name, variable in draws.drop_vars(_UNLISTED, errors="ignore").data_vars.items():
        values, se = variable.to_numpy(), errors[name].to_numpy()
        mean = values.mean(axis=0)
        low, high = mean + ndtri(tail) * se, mean - ndtri(tail) * se
        if name in _VARIANCES:
            own = np.eye(len(mean), dtype=bool) if name == "Sigma" else mean >= 0
            low, high = np.where(own, _variance_interval(mean, se, tail), [low, high])
        if name == "drift_sd":
            low = np.maximum(low, 0)
        if len(values) > 1:
            low, high = np.quantile(values, [tail, 1 - tail], axis=0)
        if name == "B" and not fitted.links_estimated:
            se, low, high = np.where(np.eye(len(se), dtype=bool), [se, low, high], np.nan)
        labels = [variable[dim].to_numpy() for dim in variable.dims[1:]]
        for at in np.ndindex(mean.shape):
            if name in estimated and not estimated[str(name)][at]:
                continue
            stock, source = [*(names[k] for names, k in zip(labels, at, strict=True)), "", ""][:2]
            if "survey" in variable.dims:
                stock, source = fitted.spec.data.surveys.columns[at[0]]
            rows.append((name, stock, source, mean[at], se[at], low[at], high[at]))
    columns = ["parameter", "stock", "source", "estimate", "se", "lower", "upper"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:3])


def _variance_interval(variance: Floats, se: Floats, tail: float) -> Floats:
    """Square the Wald interval of a standard deviation, cut at zero; shape (2, ...)."""
    sd = np.sqrt(np.abs(variance))
    reach = -ndtri(tail) * se / np.maximum(2 * sd, 1e-150)
    return np.array([np.maximum(sd - reach, 0), sd + reach]) ** 2


def _estimated_elements(spec: Specification) -> dict[str, np.ndarray]:
    """Mark the elements that are estimated, of each parameter that has fixed or repeated ones."""
    links, count = spec.links.to_numpy(), len(spec.stocks)
    return {
        "B": links[:, :count],
        "C": links[:, count:],
        "D": np.isin(spec.stocks, spec.data.fished),
        "fading": np.isin(spec.stocks, spec.data.fished),
        "fishing_factor": np.isin(spec.stocks, spec.data.fished),
        "G": np.isin(range(count), spec.prey),
        "predation_fading": np.isin(range(count), spec.prey),
        "Sigma": (np.tri if spec.process_variance == "unconstrained" else np.eye)(
            count, dtype=bool
        ),
        "observation_variance": ~np.isin(spec.stocks, spec.data.surveyed),
        "survey_offset": spec.series.has_offset[spec.series.surveys],
    }


def model_settings(spec: Specification) -> dict[str, Any]:
    """Return the model's settings as JSON and saved fits record them."""
    return {
        "fishing_lag": spec.fishing_lag,
        "seasonal": spec.seasonal,
        "observation_variance": spec.observation_variance,
        "momentum": spec.momentum,
        "drift": spec.drift,
        "footprint": spec.footprint is not None,
        "fixed_b": spec.fixed_b,
        "process_variance": spec.process_variance,
        "initial_state": spec.initial_state,
        "all_years": spec.all_years,
    }


def settings_record(fitted: Fitted, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Gather the model's and the estimator's settings for JSON, with the prior of D that was used.

    A footprint gives each stock its own prior of D, which the estimator's settings leave out:
    a fit restored from them would take it for a prior that the user had stated.
    """
    record, prior = {**model_settings(fitted.spec), **settings}, fitted.estimator.own_prior()
    if prior is not None and fitted.spec.fishing_footprint and isinstance(record["prior"], Mapping):
        record["prior"] = {**_fishing_prior_record(prior, fitted.spec), **record["prior"]}
    return record


def _fishing_prior_record(prior: Prior, spec: Specification) -> dict[str, Any]:
    """State the prior of D as the recommended prior states its other values.

    That is by stock if some are unfished. Otherwise it is one mean and sd over all the stocks.
    """
    mean, sd = np.array(fishing_prior(prior, spec))[:, spec.fished]
    if len(spec.fished) < len(spec.stocks):
        return {
            "fishing_mean": dict(zip(spec.data.fished, mean, strict=True)),
            "fishing_sd": dict(zip(spec.data.fished, sd, strict=True)),
        }
    return {"fishing_mean": mean.mean(), "fishing_sd": np.sqrt(np.mean(sd**2) + mean.var())}


def estimates_record(fitted: Fitted, errors: xr.Dataset, loglik: float) -> dict[str, Any]:
    """Gather the means and standard errors for JSON."""
    timeline, means = fitted.spec.timeline, fitted.parameters.mean()._asdict()
    means = {name: values for name, values in means.items() if name not in _UNLISTED}
    means["link_size"] = means["link_size"].ravel()
    return {
        "transitions": len(timeline.rows),
        "transitions_left_out": len(timeline.skipped),
        "loglik": loglik,
        "spectral_radius": fitted.radii.mean(),
        **{name: values[0] for name, values in means.items() if values.size or name == "C"},
        **{
            f"{name}_se": errors[name].to_numpy()
            for name in errors
            if name not in ("Sigma", *_UNLISTED)
        },
    }


def effect_table(fitted: Fitted) -> pd.DataFrame:
    """Build `Fit.fishing_effect`."""
    spec, index = fitted.spec, pd.Index(fitted.spec.data.fished, name="stock")
    effect = -fitted.parameters.future_d[:, spec.fished]
    usual, caught = np.reshape([_usual_catch(spec, k) for k in range(len(index))], (-1, 2)).T
    table = pd.DataFrame({"source": effect_sources(spec, fitted.estimator)}, index)
    for name, draws in {"effect": effect, "per_tonne": np.expm1(effect * usual) / caught}.items():
        table[[name, f"{name}_lower", f"{name}_upper"]] = spread(draws, index)
    fading = (
        np.median(fitted.parameters.fading[:, spec.fished], 0) if spec.fishing_footprint else np.nan
    )
    return table.assign(fading=fading, spawning_time=spec.pressure.spawning)


def _usual_catch(spec: Specification, k: int) -> tuple[float, float]:
    """Return fished stock ``k``'s usual F, and the share of biomass that it catches in a year, or NaN."""
    scale = scale_of(spec.data, spec.data.fished[k])
    if spec.data.time.name != "year":
        return scale.usual, np.nan
    if (
        np.isnan(scale.caught)
        and spec.fishing_footprint
        and (ages := spec.fishing_footprint.ages[k])
    ):
        return scale.usual, ages.catch_rate(scale.usual)
    return scale.usual, scale.caught


def predation_table(fitted: Fitted) -> pd.DataFrame:
    """Build `Fit.predation_effect`."""
    spec, p, predation = fitted.spec, fitted.parameters, fitted.spec.predation
    effects = [name + end for name in ("effect", "lasting") for end in _ENDS]
    if predation is None:
        return pd.DataFrame(columns=[*_INDEX, "eaten", *effects, "assessed"]).set_index(_INDEX)
    predator, row = np.nonzero(predation.current_shares.T)
    prey = np.array(predation.prey)[row]
    labels = np.array(predation.predators, object)[predator], np.array(spec.stocks, object)[prey]
    index = pd.MultiIndex.from_arrays(labels, names=_INDEX)
    table = pd.DataFrame({"eaten": predation.current_shares[row, predator]}, index)
    effect = p.G[:, prey] * table["eaten"].to_numpy()
    if p.predation_factor.size:
        effect *= p.predation_factor[:, prey, predator]
    lasting = effect / (1 - p.predation_fading[:, prey])
    table[effects] = np.hstack([spread(effect, index), spread(lasting, index)])
    return table.assign(assessed=predator < len(predation.assessed))
