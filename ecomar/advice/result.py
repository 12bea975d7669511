"""The result of `advise`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from ecobase import text
from ecobase.errors import InputError
from ecobase.spelling import either
from ecomar.advice import consequences
from ecomar.advice.evaluation import Baseline
from ecomar.advice.index_rule import IndexAdvice
from ecomar.advice.mixed_fisheries import MixedFisheries
from ecomar.checking.backtest import Backtest, backtest_fit
from ecomar.fitting.findings import Findings, inner_tables
from ecomar.fitting.fit import Fit, fit_description, unpack
from ecomar.fitting.recommended import track_record
from ecomar.text import advice as words
from ecomar.text import details, fits, index_advice, mixed
from ecomar.text.first_screen import Summary


@dataclass(frozen=True, repr=False, eq=False)
class Advice(Findings):
    """What ``ecomar advise`` reports. Intervals are central 90% ones.

    Attributes:
        fit: The fitted model.
        year: The year whose F and catch are advised.
        period: The first and last year that the risks cover.
        settings: The arguments of `advise`, with the seed that was used.
        advice: By fished stock, two answers for ``year``. That of the agreed ``rule`` is ``rule_f`` and
            ``rule_catch``, with the ``rule_risk`` of following it, its ``rule_prob3``, and whether that is
            within ICES's 5% (``rule_precautionary``). With a range of FMSY it also has
            ``rule_catch_flower`` and ``rule_catch_fupper``, which is NaN below Btrigger. With a US rule,
            ``ofl`` is the catch at FMSY, ``abc`` what any P* leaves of it, and ``rule_catch`` what the
            ramp leaves of that. ``rule_agreed`` is false for a rule that rests on a stand-in.

            The cautious catch is ``catch``, NaN without catches. ``f_assessed`` is the F that it implies in
            the assessment, and ``f`` the F aimed for once optimism is removed; that and ``catch`` have
            ``_lower`` and ``_upper``. ``corrected_rule_catch`` is the rule's after only the correction for
            optimism. ``forecast`` is ``table``, ``stock synthesis``, ``ages`` or ``none``, with its
            ``forecast_assumption``.
            ``basis`` is what set its ``target_f``: ``fmsy`` (the rule's own
            ``rule_target``), ``risk``, ``added risk``, ``rebuild`` or ``no blim``. ``f_set_by`` is what
            made ``f`` of that: ``target``, ``biomass``, ``floor`` or ``cap``. ``explanation`` says both in
            words. ``risk`` is that of being below Blim, and at most ``risk_limit`` unless a target is
            held up so that a stricter alpha never gives more; ``risk_closed`` is the
            same with the stock's own fishery closed, and ``risk_added`` the difference. ``risk_se`` and
            ``target_se`` are simulation errors. ``limit_f`` is the highest target within the limit,
            whatever the rule's own is, and ``fp05`` the highest with a risk of 5% in the period, which is
            not the Fp05 of `limits`; with ``limit_is_edge`` the search ended there. ``fmsy_source`` is
            ``given``, or ``history`` for a stand-in.
            ``warnings`` has those that are about this stock and not all.

            For a stock that is only an index, ``basis`` is ``index`` and ``rule`` is ``chr``. It has both
            catches, and one ``risk`` that holds for any catch. All that needs an F is NaN.
        status: Every stock's last biomass against Blim and Btrigger.
        joint: The ``risk`` that any stock is below Blim, and ``risk_closed`` without fishing. If it is
            limited, also the least that was found (``risk_safest``), its ``limit``, and whether alpha
            is ``met``.
        options: By stock and option for ``year``, where ``advice`` is the cautious catch: ``f_assessed``,
            ``f``, ``catch`` and its ``catch_change`` from the last advice,
            that year's ``biomass_before``, the ``biomass`` that follows, its ``biomass_change``,
            and the chance that it is ``below_blim``.
        rebuilding: For stocks below Blim, with no catch and under the rule: the ``chance`` of being
            above it after as many years as the period has, and the first years in which that chance is
            50% (``likely_year``) and 1 - alpha (``safe_year``), if within 30 years.
        effects: What each ``fishery`` adds to the risk of each other ``stock``, with an interval over
            the draws. ``chance_of_harm`` is the share of draws in which it lowers that stock, and the
            ``verdict`` is ``harms``, ``helps``, ``cannot tell`` or ``none``. Where only a shrunk link
            joins the two, it is ``not estimated``, and there is no interval.
        tuning: With ``tune``, each rule that was tried: its ``yield``, its ``risk``, its yearly
            ``catch_change`` and whether that stock's own risk is ``allowed``. Otherwise empty.
        tuned: With ``tune``, each stock's rule of most yield, beside the advised one.
        quantiles: Quantiles of ``biomass``, ``f`` and ``yield`` by year, under the cautious catch.
        assumptions: In words.
        interim: By year and stock, where F is assumed before the advice: the ``f``, ``catch`` and
            ``biomass``, and whether a ``quota`` set them.
        mixed_fisheries: With a table of fleets, their scenarios; otherwise None.
        indices: By stock that is only an index, on the scale of its first survey: its last ``index`` and
            that ``year``, the rule's ``hr_target`` and ``itrigger``, and the ``rule_catch``. The ``fitted``
            stock of that year has its own ``fitted_target`` and ``fitted_trigger``, which make the
            cautious ``catch`` of ``fitted_low``. ``rule_set_by`` and ``set_by`` are ``target``,
            ``trigger``, ``largest fall`` or ``largest rise`` from the ``base_catch``; or ``rule``.
            ``below_limit`` and ``risk`` are the chances of being below ``limit`` in the year after the
            advice, and over the period. Each ``_source`` is ``given`` or ``history``, but that of the base
            is ``last advice`` or ``recent catch``. ``relative_rate`` is the harvest rate of the last three
            years over its mean.
    """

    fit: Fit
    year: int
    period: tuple[int, int]
    settings: Mapping[str, Any]
    advice: pd.DataFrame
    status: pd.DataFrame
    joint: Mapping[str, Any]
    options: pd.DataFrame
    rebuilding: pd.DataFrame
    effects: pd.DataFrame
    tuning: pd.DataFrame
    tuned: pd.DataFrame
    quantiles: pd.DataFrame
    assumptions: tuple[str, ...]
    interim: pd.DataFrame
    _baseline: Baseline | None
    mixed_fisheries: MixedFisheries | None = None
    indices: pd.DataFrame = field(default_factory=pd.DataFrame)
    _index_advice: IndexAdvice | None = None
    _assessed: "Advice | None" = None

    @cached_property
    def curves(self) -> pd.DataFrame:
        """What follows as each ``fishery``'s ``target_f`` changes alone.

        That is its ``yield`` over the period, next year's ``catch`` and ``f_assessed``, and each ``stock``'s
        ``risk``, which stays as advised where the effect on it was not estimated.
        """
        if self._baseline is None:
            raise InputError("These stocks are only an index, so the effect of F is not known.")
        return consequences.target_curves(self._baseline)

    @cached_property
    def backtest(self) -> Backtest | None:
        """Of this model on this ecosystem; None if the series are too short or it cannot be refitted."""
        return backtest_fit(unpack(self.fit), self.settings["seed"])

    @cached_property
    def _summary(self) -> Summary:
        """The first screen, in words."""
        fleets, fitted, indices = self.mixed_fisheries, unpack(self.fit), None
        if (own := self._index_advice) is not None:
            indices = index_advice.summary(
                own.table, fitted.spec.data, own.period, self.settings, self.warnings
            )
            if self._baseline is None:
                return replace(indices, assumed=(*indices.assumed, words.scenario_for_years(self)))
        assessed = words.summary(
            assessed_part(self),
            fitted.spec.data,
            outcome_year(self),
            fitted.interactions,
            "" if fleets is None else mixed.summary(fleets.fleets, fleets.maximised),
        )
        return assessed if indices is None else assessed.with_indices(indices)

    def details(self) -> str:
        """Word the whole advice, as ``--details`` does. Printing the advice gives only its first screen.

        Returns:
            That screen, then each stock's rule and catch options, the assumptions, and each warning in full.

        Examples:
            >>> import ecomar
            >>> fit = ecomar.recommended(ecomar.example_data()).fit(draws=300, chains=2, seed=1)
            >>> "Options for 2026" in ecomar.advise(fit, runs=200, seed=1).details()
            True
        """
        fitted, assessed = unpack(self.fit), assessed_part(self)
        fleets, terms = self.mixed_fisheries, self._summary.terms
        unknown = fitted.interactions == "not estimated"
        basis = [
            *self.assumptions,
            words.scenario_for_years(self) if assessed.advice.empty else words.scenario(self),
            fits.not_estimated() if unknown else "",
            f"{fitted.headline} {track_record(fitted)}",
            details.other_terms(terms),
        ]
        return text.blocks(
            self._summary.answer(),
            details.rules(assessed.advice, terms),
            "" if assessed.advice.empty else details.options(assessed, outcome_year(self)),
            "" if self.indices.empty else index_advice.details(self.indices),
            ""
            if fleets is None
            else mixed.scenarios(fleets.scenarios, fleets.fleets, fleets.maximised, terms),
            "" if unknown else details.effects(self.effects),
            details.tuned(self.tuned),
            details.listed("Basis", basis),
            details.listed("Warnings", self.warnings),
        )

    def __repr__(self) -> str:
        return self._text()

    def _fields(self) -> Iterator[tuple[str, Any]]:
        return ((name, value) for name, value in super()._fields() if name != "fit")

    def _record(self) -> dict[str, Any]:
        fit, own = fit_description(self.fit), super()._record()
        del own["quantiles"]
        return {
            **{name: fit[name] for name in ("stocks", "method", "time", "meanings")},
            **own,
            "model": fit["settings"],
            "advice": self.advice.to_dict("index"),
            "status": self.status.to_dict("index"),
            **{name: fit[name] for name in ("fishing_effect", "predation_effect", "interactions")},
            "track_record": track_record(unpack(self.fit)),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            **super()._tables(),
            "fishing_effect": self.fit.fishing_effect,
            "predation_effect": self.fit.predation_effect,
            **({} if self.mixed_fisheries is None else inner_tables(self.mixed_fisheries)),
        }
        return {name: table for name, table in tables.items() if len(table)}

    def _text(self) -> str:
        more = either("details()", "--details")
        return self._summary.screen(f"See {more} for the rest.")


def first_screen(advice: Advice) -> Summary:
    """Give the worded parts that the terminal and the sheet both open with."""
    return advice._summary


def assessed_part(advice: Advice) -> Advice:
    """Give the advice without the rows of stocks that are only an index, but for those of ``status``."""
    return advice if advice._assessed is None else advice._assessed


def outcome_year(advice: Advice) -> int:
    """Give the year of the first biomass that the advice acts on."""
    return advice.year + (
        1 if advice._baseline is None else advice._baseline.evaluation.calendar.lag
    )
