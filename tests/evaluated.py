"""What the steps of `advise` work on: runs of the two stocks of `plain`, or risks from a formula."""

import numpy as np
import pandas as pd
import plain

import ecomar
from ecobase.errors import Notes
from ecomar.advice.agreed_rule import agreed_rule
from ecomar.advice.conditioning import Calendar, condition
from ecomar.advice.evaluation import Baseline, Coupling, Evaluation
from ecomar.advice.settings import AdviceSettings
from ecomar.fitting.fit import unpack
from ecomar.simulate.operating_model import Runs

DATA = ecomar.read_stocks(plain.history(), reference_points=plain.POINTS)
LAST, LAST_F, LAST_CATCH = (t.iloc[-1].to_numpy() for t in (DATA.biomass, DATA.f, DATA.catch))
HIGHEST = 2 * DATA.f[:-1].max().to_numpy()
ONE_WAY = np.array([[0.6, 0.0], [0.3, 0.5]])  # b feels a
NAN = np.full(2, np.nan)


def intercept_of(matrix):
    return plain.LEVEL - matrix @ plain.LEVEL - 0.4 * plain.D


def model(matrix=plain.B, noise=False, data=DATA, lag=1):
    sigma = plain.SIGMA if noise else 1e-18 * np.eye(2)
    return ecomar.MAR(data, fishing_lag=lag).given(
        intercept=intercept_of(matrix), B=matrix, D=plain.D, Sigma=sigma
    )


def data_with(table=None, **points):
    table = plain.history() if table is None else table
    return ecomar.read_stocks(table, reference_points=plain.POINTS.assign(**points))


def settings_of(**changes):
    usual = {"alpha": 0.05, "period": 4, "measure": "prob1", "runs": 100, "seed": 1}
    usual |= {"assessment_sd": 0.0, "assessment_autocorrelation": 0.0, "catch_cap": None}
    return AdviceSettings(joint=False, long_run=False, tune=False, **usual | changes)


def evaluation_of(fit, rule="constant", rho=0.0, year=None):
    """The data end in 2020. The advice is for 2022, and its risk covers steps 3 to 6."""
    settings = settings_of(mohns_rho={"a": rho, "b": rho})
    fitted = unpack(fit)
    setup = condition(fitted, Calendar.of(fitted.spec, year, 4, False), settings, Notes())
    return Evaluation.of(setup, agreed_rule(setup, rule, None, NAN), "prob1")


def path(f, matrix=plain.B, intercept=None, steps=6, start=LAST, interim=LAST_F):
    """Log biomass by step from 2020, without noise, at this F from 2022."""
    logs = [np.log(start)]
    intercept = intercept_of(matrix) if intercept is None else intercept
    for own in [LAST_F, interim, *[f] * (steps - 2)]:
        logs.append(intercept + matrix @ logs[-1] + plain.D * own)
    return np.array(logs)


class Formula:
    """An evaluation whose risks are functions of the targets. A risk of 0.2 is that of 200 runs in 1000."""

    def __init__(self, risks, has_blim, joint=None):
        stocks = list("abcde"[: len(has_blim)])
        self.risks, self.joint, self.has_blim = risks, joint, np.array(has_blim, bool)
        self.log_blim, self.fished = np.where(has_blim, 0, np.nan), list(range(len(stocks)))
        self.points = pd.DataFrame(index=pd.Index(stocks, name="stock"))
        self.rule = None

    def run(self, targets):
        return Runs(np.array([[self.risks(targets)]], float), np.array([[targets]], float))

    def fished_risks(self, runs):
        return runs.log_biomass[0, 0]

    def joint_risk(self, runs):
        return self.joint(runs.f[0, 0])

    def risk_by_run(self, runs):
        return np.clip(1000 * runs.log_biomass[0] - np.arange(1000)[:, None], 0, 1)

    def baseline(self, targets, affects_others=False):
        feedback = np.ones(len(self.fished), bool)
        return Baseline(
            self, Coupling(feedback, feedback & affects_others), np.array(targets, float)
        )
