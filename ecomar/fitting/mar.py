"""The model that users hold."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from ecobase import checks
from ecobase.ensemble import Executor
from ecobase.errors import InputError
from ecomar.fitting.fit import Fit, make_fit
from ecomar.fitting.mar_base import MARBase, snapshot, specification
from ecomar.inference.estimator import Given
from ecomar.inference.methods import choose
from ecomar.inference.own_draws import OwnDraws, fingerprint, with_true_states
from ecomar.inference.posterior import Posterior
from ecomar.inference.trace import Trace
from ecomar.model.own_prior import completed_prior
from ecomar.model.prior import Prior
from ecomar.model.specification import Specification


class MAR(MARBase):
    """A first-order multivariate autoregression of log biomass ``x``.

    ``x[t] = a + B x[t-1] + C u[t] + D f[t - fishing_lag] + e[t]``, with covariates ``u``, fishing
    mortality ``f``, diagonal ``D`` and ``e ~ N(0, Sigma)``.

    Args:
        data: From `read_stocks`.
        links: The elements of B and C to estimate: ``"full"``, ``"none"`` (diagonal B),
            ``(from, to)`` pairs, a matrix of 0 and 1, or a table of links (path or DataFrame).
        fishing_lag: 1 lets the F of one year carry the stock into the next.
        seasonal: Pairs of annual harmonics, for monthly or quarterly data. Six give each month
            its own mean.
        observation_variance: Makes it a state-space model, which bridges gaps in biomass: the
            variance of observed about true log biomass. A number (0 for gaps alone), numbers by
            stock, ``"estimated"`` for each stock, ``"shared"`` by all, or ``"intervals"`` to take
            it from the data's 95% intervals. Without it, only complete transitions are used.
            Surveys always make it a state-space model, and each has its own estimated variance unless
            this is ``"shared"`` or a number. ``"independent"`` and ``"equal"`` mean the same as
            ``"estimated"`` and ``"shared"``.
        encoding: The encoding of a file of links that is not Unicode.
        momentum: Adds ``M (x[t-1] - x[t-2])`` with diagonal ``M``: year classes carry a change on.
            Each transition then needs the two observations before it.
        drift: Adds a productivity ``g[t]`` for each stock that changes slowly, as an AR(1).
        prior: What `fit` takes unless it is given another.
        footprint: Gives fishing an effect of its own, ``y[t] = fading y[t-1] + D pressure[t]``, apart
            from a stock's persistence and momentum. Its prior comes from the stock's F and catches, or
            its ages, so it needs yearly data and a Bayesian fit. A mapping replaces learned numbers.
        predation: Who eats whom, as a table with ``predator``, ``prey`` and the weight ``eaten`` in a year.
            It may also have the ``year``, the weight's ``cv``, and the total ``prey_biomass``. Or the
            folder of a key run of SMS. It needs ``footprint``.
        predation_names: The stock that each of its names stands for, where they differ: a mapping, or a
            table of two columns. ``"none"`` marks a name that only looks like a stock.
        fixed_b: Elements of B to fix, whatever ``links`` says: ``"identity"``, or values by the stock
            affected and then the one acting, as ``{"moose": {"moose": 1}}`` or a matrix with NaN for the
            rest. With the identity each stock is a random walk with a trend, which has no long run.
        process_variance: ``"unconstrained"``; ``"independent"`` for a diagonal Sigma; or ``"equal"``
            for one variance on that diagonal.
        initial_state: ``"estimated"`` makes the state in the step before the first a parameter of maximum
            likelihood, as MARSS does. By default the first state has a wide normal distribution.
        all_years: Fit each stock to all its own years, and not only to those that all share. Only a
            Bayesian fit with a prior does so.
    """

    def fit(
        self,
        method: str = "gibbs",
        *,
        prior: Prior | str | None = None,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        seed: int | None = None,
        progress: bool | None = None,
        pymc_options: Mapping[str, Any] | None = None,
        executor: Executor | None = None,
    ) -> Fit:
        """Estimate the model. An option that the method has no use for is an error.

        Args:
            method: ``"gibbs"`` and ``"pymc"`` sample one and the same posterior; ``"gls"`` gives
                the maximum likelihood. For a state-space model or one with drift, ``"ml"``
                gives that by the Kalman filter. ``"bootstrap"`` refits either kind of
                model by maximum likelihood to data simulated from its estimate.
            prior: A `Prior` with the parts of the model's own to change; or ``"default"`` or
                ``"flat"`` in its place.
            draws: Draws to keep from each chain; 2,000 by default. For the bootstrap,
                the refits: 1,000.
            tune: Warm-up steps of each chain: 200 (Gibbs) or 300 (PyMC).
            chains: 4 by default.
            seed: Without one, a fresh seed is used and recorded in ``fit.settings``.
            progress: Show a progress bar; by default in terminals and notebooks.
            pymc_options: Further arguments of ``pymc.sample``.
            executor: Where to run the bootstrap.

        Returns:
            The fit, which every analysis takes.

        Examples:
            >>> import ecomar
            >>> fit = ecomar.MAR(ecomar.example_data()).fit(draws=300, seed=1)
            >>> fit.draws["B"].shape
            (1200, 3, 3)
        """
        spec = specification(self)
        options = {
            "prior": completed_prior(prior, spec) if isinstance(prior, Prior) else prior,
            "draws": draws,
            "tune": tune,
            "chains": chains,
            "pymc_options": pymc_options,
            "executor": executor,
        }
        estimator = choose(method, seed, options, spec.prior)
        return make_fit(self, estimator, executor or Executor(progress=progress))

    def given(self, **parameters: Any) -> Fit:
        """Make a fit with known parameters, for simulation studies or estimates from other software.

        Pass ``intercept``, ``B``, ``Sigma`` and, where the model has them, ``C``, ``D``,
        ``seasonal``, ``observation_variance``, ``M``, ``drift_sd``, ``fading``, ``G`` and
        ``predation_fading``, ``survey_variance``, ``survey_offset`` and ``first_state``, as arrays in
        the order of the stocks or surveys. The labels of a Series, DataFrame, dictionary or xarray
        decide where there are any. Without ``fading``, the fit has no footprint.

        Args:
            **parameters: The values, by those names.

        Returns:
            A fit with one draw.

        Examples:
            >>> import ecomar
            >>> model = ecomar.MAR(ecomar.example_data().select(["cod"]))
            >>> fit = model.given(intercept=[3], B=[[0.8]], C=[[0]], D=[-1], Sigma=[[0.01]])
            >>> ecomar.stationary(fit, {"cod": 0.5})["mean"].values.round(1)
            array([[12.5]])
        """
        return make_fit(self, Given(parameters), Executor())

    def from_draws(
        self,
        draws: Any,
        *,
        prior: Prior | str | None = None,
        ignore: Sequence[str] = (),
        seed: int | None = None,
    ) -> Fit:
        """Make a fit of your own posterior draws: those of `pymc_model`, or of a model that you wrote.

        They need the parameters that `given` takes. Dimensions and labels as in `Fit.draws` decide the
        order where there are any. If your model has its own observations, add ``true_log_biomass`` by
        ``time`` and ``stock``: projections then start from that, and not from the data. As in `fit`, the
        classic model drops the draws that are not stationary.

        Args:
            draws: An ``InferenceData``, ``DataTree``, ``Dataset`` or netCDF file; or arrays by name, whose
                first axes are (chains, draws) or (draws,).
            prior: The one that you gave `pymc_model`, if any. The factors on future noise, fishing and
                predation are drawn from it, unless your draws have them.
            ignore: Your own variables that do not act on biomass. Any others are warned of.
            seed: For those factors, and for Sigma where it was integrated out.

        Returns:
            A fit for every analysis but those that refit the model or need its chains.

        Examples:
            >>> import ecomar
            >>> model = ecomar.MAR(ecomar.example_data())
            >>> draws = model.fit(draws=300, seed=1).draws[["intercept", "B", "C", "D", "Sigma"]]
            >>> model.from_draws(draws).draws["B"].shape
            (1200, 3, 3)
        """
        estimator = OwnDraws(
            seed=checks.seed(seed),
            prior=copy.deepcopy(_sampled_prior(prior, specification(self))),
            trace=Trace.of(draws),
            ignore=[ignore] if isinstance(ignore, str) else list(ignore),
        )
        return make_fit(self, estimator, Executor())

    def pymc_model(
        self, prior: Prior | str = "default", *, observed: bool = False, likelihood: bool = True
    ) -> Any:
        """Build the model in PyMC, to inspect, extend or sample yourself. `from_draws` takes its draws.

        It names ``intercept``, ``B``, ``D`` and the model's other parameters. It is not conditioned on
        stationarity.

        Args:
            prior: ``"default"`` for the model's own, a `Prior` with the parts to change, or ``"flat"``.
            observed: Give the form in which every parameter is a random variable and ``log_biomass`` is
                observed, with the mean ``expected_log_biomass``, for PyMC's predictive sampling and log
                likelihood. Its predictions are given the observed biomass of the step before; in a
                state-space model they are whole series, as one vector of the observations in order of
                time and then stock. By default you get the quicker form that ``fit("pymc")`` samples.
                That has the same posterior, but its likelihood is a potential, with Sigma integrated out
                unless the prior gives it a distribution.
            likelihood: False leaves out the observations, so that you can put your own likelihood on
                ``true_log_biomass``, by ``time`` and ``stock``. Its mean given the step before is
                ``expected_log_biomass``. The data's biomass then only sets the years and the prior's
                scale. The dynamics are a potential, so PyMC cannot simulate from this form.

        Returns:
            A ``pymc.Model``.

        Examples:
            >>> import ecomar
            >>> model = ecomar.MAR(ecomar.example_data()).pymc_model(observed=True)
            >>> model.observed_RVs
            [log_biomass]
        """
        from ecomar.inference.pymc_model import build, pilot_run, pm
        from ecomar.inference.pymc_observed import build_observed

        if observed and not likelihood:
            raise InputError("With likelihood=False nothing is observed. Leave out observed=True.")
        spec = snapshot(self)
        own = _sampled_prior(prior, spec)
        posterior = Posterior.of(spec if likelihood else with_true_states(spec), own)
        if observed or not likelihood:
            model = build_observed(posterior, likelihood)
        else:
            model = build(posterior, pilot_run(posterior))
        with model:
            for name, values in fingerprint(posterior, not likelihood).items():
                pm.Data(name, values)
        return model


def _sampled_prior(prior: Prior | str | None, spec: Specification) -> Prior | None:
    """Resolve the ``prior`` of `MAR.pymc_model` and `MAR.from_draws`, whose default is the model's own."""
    return spec.prior if prior is None or prior == "default" else completed_prior(prior, spec)
