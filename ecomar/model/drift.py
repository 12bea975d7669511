"""The drift term."""

DRIFT_AUTOCORRELATION = 0.97
"""The drift's autocorrelation from year to year: half of it fades in 23 years."""


DRIFT_START_SD = 3.0
"""The drift's standard deviation where a series starts, over its long-run one."""
