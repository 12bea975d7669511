"""Checks of the stocks that are only an index. An index is noisy and has any unit, so they ask for much."""

from collections.abc import Iterator, Mapping

import numpy as np

from ecomar.data.stock_data import StockData, spans
from ecomar.data.surveys import INDEX_POINTS
from ecomar.io.data_checks.findings import Finding, round_factor
from ecomar.io.data_checks.in_reference_points import compare_with_biomass
from ecomar.io.data_checks.in_series import LogChanges, Threshold

_INDEX_JUMP, _CATCH_JUMP = Threshold(60.0, 3.0), Threshold(8.0, 3.0)
_RECENT_CATCHES, _LASTING_CATCH_JUMP = 5, 50.0
_ODD_RATE, _IMPOSSIBLE_RATE = 5.0, 30.0  # beyond the range of those seen


def find_survey_jumps(data: StockData, stock: str) -> Iterator[Finding]:
    """Find changes of scale within a survey, and in the recent catches that advice is made from."""
    if stock not in data.surveyed:
        return
    checked = [(f"Survey {name}", own, _INDEX_JUMP, 0) for name, own in data.surveys[stock].items()]
    if stock in data.catch:
        checked.append(("The catch", data.catch[stock], _CATCH_JUMP, _RECENT_CATCHES))
    for label, series, threshold, recent in checked:
        if data.time.name != "year":  # blooms
            threshold = Threshold(500.0, 8.0)
        changes = LogChanges.of(np.log(series.where(series > 0).to_numpy(dtype=float)))
        chosen = changes.over(threshold)
        chosen[: np.flatnonzero(changes.known)[-recent:].min(initial=len(chosen))] = False
        for jump in changes.jumps(chosen):
            if recent and jump.times.sum() > 1 and jump.factor < _LASTING_CATCH_JUMP:
                continue  # as when a fishery opens or closes
            size, time = round_factor(jump.factor), data.time[jump.at]
            yield Finding(
                f"{label} of {stock} {'jumps' if jump.size > 0 else 'drops'} about {size}-fold in "
                f"{time}. Check {spans(data.time, jump.times)}: unless the change is real, the likely "
                "cause is another unit or a misplaced decimal point.",
                brief=f"{label[0].lower()}{label[1:]} changes about {size}-fold in {time}, which may "
                "be a mistake",
            )


def find_odd_index_points(
    data: StockData, stock: str, points: Mapping[str, float]
) -> Iterator[Finding]:
    """Find a trigger or a target harvest rate that is not on the scale of the index."""
    given = [name for name in INDEX_POINTS if name in points]
    if not given:
        return
    if stock not in data.unscaled:
        yield Finding(
            f"{stock} is not read as an index, so nothing uses its {' or '.join(given)}. Give btrigger "
            "and fmsy for an assessed stock, or call its series 'index'."
        )
        return
    if "itrigger" in points:
        trigger = points["itrigger"]
        if finding := compare_with_biomass(data, stock, "Itrigger", trigger, "btrigger"):
            yield finding
        elif trigger < points.get("blim", 0):
            yield Finding(
                f"Itrigger of {stock} is {trigger:.4g}, which is below its Blim of "
                f"{points['blim']:.4g}. The likely cause is that the two are swapped."
            )
    if "hr_target" in points and stock in data.catch:
        rates, target = data.catch[stock] / data.biomass[stock], points["hr_target"]
        low, high = rates[rates > 0].min(), rates.max()
        if (beyond := max(target / high, low / target) if high > 0 else 0) > _ODD_RATE:
            yield Finding(
                f"The target harvest rate of {stock} is {target:.3g}, and its catch over its index runs "
                f"from {low:.3g} to {high:.3g}. Give it as catch per unit of that index.",
                bool(beyond > _IMPOSSIBLE_RATE),
            )
