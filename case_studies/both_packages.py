"""One fishery through both packages: each posterior draw of a MAR fit as a Lotka-Volterra community.

It runs on the bundled example, and also on the Baltic if the folder of real data is given.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from study import BLUE, ORANGE, RED, SEED, Study, main, panels

import ecolv
import ecomar

ALPHA = 0.2  # the Baltic can meet this, and cannot meet 0.05
MEVP_RISK, MEVP_YEARS = 0.5, 20


def as_communities(fit: ecomar.Fit) -> list[ecolv.Community]:
    """``A = (B - I) diag(1 / N*)`` and ``r = -A N*``, with N* the long-run median at the mean F.

    Each has its draw's equilibrium, and the same first-order response to a lasting press. A rise
    dF in stock j's F is an extra mortality of ``-D[j] dF``.
    """
    stocks, medians = (
        fit.model.data.stocks,
        np.exp(ecomar.stationary(fit)["mean"].to_numpy().clip(-100, 100)),
    )
    matrices = (fit.draws["B"].to_numpy() - np.eye(len(stocks))) / medians[:, None, :]
    return [
        ecolv.Community(matrix, -matrix @ n, species=stocks)
        for matrix, n in zip(matrices, medians, strict=True)
    ]


def run(study: Study) -> None:
    fisheries = {"example": ecomar.example_data()} | (
        {"baltic": study.baltic()} if study.data else {}
    )
    for name, data in fisheries.items():
        fit = ecomar.MAR(data).fit(draws=study.size(250, 10), seed=SEED)
        communities = as_communities(fit)
        # A threshold to Blim needs an equilibrium above it.
        above = np.array([(community.equilibrium > data.blim).all() for community in communities])
        replicates = ecolv.Replicates(c for c, keep in zip(communities, above, strict=True) if keep)
        limits, figure = thresholds_as_f(fit, replicates, above)
        study.table(f"{name}_limits", limits.assign(**{"draws above Blim": above.mean()}))
        study.figure(f"{name}_limits", figure)
        study.table(f"{name}_species", roles(fit, replicates, study.size(1000, 10)))


def thresholds_as_f(
    fit: ecomar.Fit, replicates: ecolv.Replicates, kept: np.ndarray
) -> tuple[pd.DataFrame, Figure]:
    """The F at which some stock's equilibrium meets Blim, in both models, beside the limits on risk."""
    data, mean_f = fit.model.data, ecomar.risk(fit).f
    found, effect = (
        ecolv.thresholds(replicates, floor=data.blim, check_stability=False),
        fit.draws["D"].to_numpy()[kept],
    )
    linear = (
        mean_f.to_numpy()
        + found.by_replicate["mortality"].to_numpy().reshape(effect.shape) / -effect
    )
    logs = ecomar.stationary(fit)["mean"].to_numpy()[kept]
    limits, rows = ecomar.sustainable_f(fit, ALPHA).limits, {}
    figure, axes = panels(1, len(mean_f))
    for k, (axis, (stock, f)) in enumerate(zip(axes, mean_f.items(), strict=True)):
        slopes = ecomar.stationary(fit, {stock: f + 1})["mean"].to_numpy()[kept] - logs
        loglinear = f + np.where(
            slopes < 0, (np.log(data.blim.to_numpy()) - logs) / slopes, np.inf
        ).min(axis=1)
        upper = limits[stock][-1].upper if limits[stock] else np.nan
        rows[stock] = {
            "mean F": f,
            "MAR limit": upper,
            "MAR threshold": np.median(loglinear),
            **dict(
                zip(
                    ("LV threshold", "5%", "95%"),
                    np.quantile(linear[:, k], [0.5, 0.05, 0.95]),
                    strict=True,
                )
            ),
            "first at Blim": found.table.loc[stock, "first_lost"],
            "another stock first": found.table.loc[stock, "functional_share"],
        }
        for values, colour, label in (
            (linear[:, k], BLUE, "Lotka-Volterra"),
            (loglinear, ORANGE, "MAR"),
        ):
            axis.ecdf(np.minimum(values, 100), color=colour, label=label)
        axis.axvline(upper, color=RED, ls="--", label=f"Limit at alpha = {ALPHA}")
        axis.set(
            xlim=(f, f + 2.5 * (np.median(loglinear) - f)),
            xlabel=f"F of {stock}",
            ylabel="Draws with an equilibrium at Blim" * (k == 0),
        )
    axes[0].legend(frameon=False, fontsize=8)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("stock"), figure


def roles(fit: ecomar.Fit, replicates: ecolv.Replicates, runs: int) -> pd.DataFrame:
    """Keystone ranks, removals, and the smallest stock that keeps all above Blim."""
    data, ranks = fit.model.data, ecolv.keystones(replicates)
    sd = np.sqrt(np.diag(fit.estimates["Sigma"]))
    noise = ecolv.Environment(correlation=0, additive=sd)
    viable = ecolv.mevp(
        replicates,
        runs,
        risk=MEVP_RISK,
        horizon=MEVP_YEARS,
        environment=noise,
        floor=data.blim,
        seed=SEED,
    ).table
    return pd.DataFrame(
        {
            "rank by threshold": ranks.table["threshold"],
            "rank by resilience": ranks.table["resilience"],
            "removal loses another": ranks.removal.table["cascade_share"],
            "MEVP over Blim": viable["mevp"] / data.blim,
            "MVP over Blim": viable["mvp"] / data.blim,
            "F at the MEVP": ecomar.risk(fit).f
            - viable["mevp_mortality"] / fit.estimates["D"].to_numpy(),
        }
    ).rename_axis("stock")


if __name__ == "__main__":
    main(run, __file__, __doc__)
