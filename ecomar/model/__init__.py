"""What is estimated, and from which data.

With ``x`` the log biomass of each stock, the whole model is::

    x[t] = intercept + B x[t-1]           links.py
           + M (x[t-1] - x[t-2])          momentum.py
           + g[t]                         drift.py
           + C u[t] + seasonal s[t]       covariates.py
           + D f[t-lag], or a footprint   fishing.py, footprint.py
           + a footprint of predation     predation.py, footprint.py
           + N(0, Sigma)
    observed log biomass = x[t] + error   observation.py

A term's file holds its regressors, its prior and its part of the linear system, as functions of
arrays. `Specification.design_about`, `hyperparameters` and `dynamics.system.system_of` put those
together. So a new term needs such a file, a call in each of the three, and its fields in `Parameters`
and `Prior`. A term that is no plain regressor also needs a step in the samplers.

In the shapes of arrays, ``times`` are the rows of the data, ``steps`` those whose biomass enters the fit,
and ``transitions`` those that the fit predicts. ``fished`` and ``prey`` count those stocks alone.
"""
