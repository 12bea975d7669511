"""What the data say of D when the prior does not hold it below zero."""

from dataclasses import replace

import numpy as np

from ecobase.arrays import Floats, Ints, dense
from ecomar.inference.posterior import Target
from ecomar.kernels.drift import whitened
from ecomar.model.hyperparameters import usual_f
from ecomar.model.parameters import Parameters
from ecomar.model.specification import DRIFT_START


def free_fishing(target: Target, parameters: Parameters) -> Floats:
    """Mean and standard deviation by stock, at the mean variances; zero where D is not held."""
    design, hyper = target.design, target.hyper
    whole = np.isfinite(design.response).all(axis=1) & np.isfinite(design.regressors).all(axis=1)
    if target.stockwise:
        return _by_stock(target, parameters.mean(), np.flatnonzero(whole))
    design = replace(design, response=design.response[whole], regressors=design.regressors[whole])
    precision, linear = design.normal_equations(parameters.Sigma.mean(axis=0))
    covariance = np.linalg.inv(precision + np.diag(hyper.precision))
    mean = covariance @ (linear + hyper.precision * hyper.mean)
    moments, held = np.zeros((2, design.stock_count)), hyper.nonpositive
    moments[:, design.free[0][held]] = mean[held], np.sqrt(np.diag(covariance))[held]
    return moments


def _by_stock(target: Target, typical: Parameters, rows: Ints) -> Floats:
    """Each equation alone, under a vague prior on D: one that knows fish would hide the data too."""
    design, hyper, (equation, column) = target.design, target.hyper, target.design.free
    moments = np.zeros((2, design.stock_count))
    memory = target.spec.drift_memory ** np.diff(rows, prepend=np.nan)
    prior_precision = hyper.precision.copy()
    if typical.link_size.size:
        prior_precision[hyper.shrunk] /= typical.link_size.item() ** 2
    for i in equation[hyper.nonpositive].tolist():
        own = equation == i  # D is the last of them
        mean, precision = hyper.mean[own], prior_precision[own]
        mean[-1], precision[-1] = 0.0, usual_f(target.spec)[i] ** 2
        series = np.c_[design.regressors[:, column[own]], design.response[:, i]][rows]
        drift = typical.drift_sd[0, i] ** 2 if target.spec.drift else 0.0
        white = whitened(dense(series.T), typical.Sigma[0, i, i], drift, memory, DRIFT_START)
        covariance = np.linalg.inv(white[:-1] @ white[:-1].T + np.diag(precision))
        moments[0, i] = covariance[-1] @ (white[:-1] @ white[-1] + precision * mean)
        moments[1, i] = np.sqrt(covariance[-1, -1])
    return moments
