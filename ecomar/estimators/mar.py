"""The model that users hold, and the choice of estimator."""

from collections.abc import Mapping
from typing import Any

from ecobase import checks
from ecobase.ensemble import Executor
from ecobase.errors import InputError
from ecomar.estimators.bootstrap import fit_bootstrap
from ecomar.estimators.fit import Fit
from ecomar.estimators.gibbs import fit_gibbs
from ecomar.estimators.given import fit_given
from ecomar.estimators.gls import fit_gls
from ecomar.estimators.kalman_ml import fit_ml
from ecomar.estimators.posterior import Sampling, Target
from ecomar.model.prior import Prior
from ecomar.model.structure import Structure

# The options that each method honours, with its defaults.
_OPTIONS: dict[str, dict[str, Any]] = {
    "gibbs": {"prior": "default", "draws": 2000, "tune": 200, "chains": 4},
    "pymc": {"prior": "default", "draws": 2000, "tune": 300, "chains": 4, "pymc_options": {}},
    "gls": {},
    "ml": {},
    "bootstrap": {"draws": 1000, "executor": None},
}


class MAR(Structure):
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
        encoding: The encoding of a file of links that is not Unicode.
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
        """Estimate the model. An option that the method cannot honour is an error.

        Args:
            method: ``"gibbs"`` and ``"pymc"`` sample one and the same posterior; ``"gls"`` gives
                the maximum likelihood. A state-space model takes ``"gibbs"``, or ``"ml"`` for
                maximum likelihood by the Kalman filter. ``"bootstrap"`` refits either kind of
                model by maximum likelihood to data simulated from its estimate.
            prior: ``"default"``, ``"flat"`` or a `Prior`.
            draws: Stationary draws to keep from each chain; 2,000 by default. For the bootstrap,
                the refits: 1,000.
            tune: Warm-up steps of each chain: 200 (Gibbs) or 300 (PyMC).
            chains: 4 by default.
            seed: Without one, a fresh seed is used and recorded in ``fit.settings``.
            progress: Show a progress bar; by default in terminals and notebooks.
            pymc_options: Further arguments of ``pymc.sample``.
            executor: Where to run the bootstrap.
        """
        method = checks.choice("method", method, list(_OPTIONS))
        offered = {
            "prior": prior,
            "draws": draws,
            "tune": tune,
            "chains": chains,
            "pymc_options": pymc_options,
            "executor": executor,
        }
        given = {name: value for name, value in offered.items() if value is not None}
        for name in given.keys() - _OPTIONS[method].keys():
            able = " or ".join(other for other, options in _OPTIONS.items() if name in options)
            raise InputError(f"The method {method} cannot honour '{name}'. Drop it, or use {able}.")
        options = {**_OPTIONS[method], **given}
        if method in ("gls", "pymc"):
            self._refuse_latent(method)
        if method == "gls":
            return fit_gls(self)
        if method == "ml":
            model = self._with()
            model.observation_variance = self.observation_variance or dict.fromkeys(
                self.data.stocks, 0.0
            )
            return fit_ml(model)
        if method == "bootstrap":
            return fit_bootstrap(
                self, options["draws"], checks.seed(seed), executor or Executor(progress=progress)
            )
        sampling = Sampling(options["draws"], options["tune"], options["chains"], checks.seed(seed))
        target = Target.of(self, options["prior"])
        if method == "gibbs":
            return fit_gibbs(target, sampling, progress)
        from ecomar.estimators.pymc_sampler import fit_pymc

        return fit_pymc(target, sampling, progress, options["pymc_options"])

    def given(self, **parameters: Any) -> Fit:
        """A fit with known parameters, for simulation studies or estimates from other software.

        Pass ``intercept``, ``B``, ``Sigma`` and, where the model has them, ``C``, ``D``,
        ``seasonal`` and ``observation_variance``, as arrays in the order of the stocks.
        """
        return fit_given(self, parameters)

    def pymc_model(self, prior: Prior | str = "default") -> Any:
        """The ``pymc.Model`` that ``fit("pymc")`` samples, to inspect, extend or sample yourself.

        It names ``intercept``, ``B``, ``C`` and ``D``. Sigma is integrated out unless the prior
        gives it a distribution, and the model is not conditioned on stationarity.
        """
        from ecomar.estimators.pymc_model import build, pilot_run

        self._refuse_latent("pymc")
        target = Target.of(self, prior)
        return build(target, pilot_run(target))

    def _refuse_latent(self, method: str) -> None:
        if self._latent:
            raise InputError(
                f"The method {method} cannot honour 'observation_variance'. Drop it, or use ml "
                "or gibbs."
            )
