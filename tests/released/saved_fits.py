"""Small fits of the simulated example that a release saved, and what it made of them."""

import numpy as np
from released import commands

import ecomar

SAMPLING = {"draws": 40, "chains": 2, "seed": 3}


def made():
    data = ecomar.example_data()
    return {
        "recommended": ecomar.recommended(data).fit(**SAMPLING),
        "plain": ecomar.MAR(data).fit(**SAMPLING),
    }


def contents(fit):
    """Everything that a fit holds; each array by its shape and a sum that depends on its order."""
    data = fit.model.data
    tables = ("biomass", "f", "catch", "covariates")
    arrays = {
        **{f"data/{name}": getattr(data, name) for name in tables},
        **{f"data/{name}": column for name, column in data.reference_points.items()},
        **{f"draws/{name}": values for name, values in fit.draws.items()},
        **{f"errors/{name}": values for name, values in fit.standard_errors.items()},
        "states": fit.states,
        "log_likelihood": fit.inference_data.log_likelihood["log_biomass"],
    }
    found = {}
    for name, values in arrays.items():
        flat = np.asarray(values, dtype=float).ravel()
        found[f"{name}/shape"] = str(values.shape)
        found[f"{name}/sum"] = float(np.nansum(flat * np.linspace(1, 2, flat.size)))
    record = commands.values(fit.to_dict())
    return found | {
        f"fit/{path}": value
        for path, value in record.items()
        if not isinstance(value, dict | list) and not path.startswith("warnings")
    }


def answers(fit, chosen=commands.values):
    results = {
        "assess": ecomar.assess(fit),
        "project": ecomar.project(fit, 5, runs=400, seed=1),
        "stability": ecomar.stability(fit),
        "advise": ecomar.advise(fit, runs=500, seed=1),
    }
    return {
        f"{name}/{path}": value
        for name, result in results.items()
        for path, value in chosen(result.to_dict()).items()
    }


def record(folder):
    """Save the fits there, and give their numbers from before they were saved."""
    numbers = {}
    for name, fit in made().items():
        numbers[name] = {
            "contents": contents(fit),
            "answers": answers(fit, commands.select_numbers),
        }
        fit.save(folder / f"{name}.nc")
    return numbers
