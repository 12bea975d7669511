"""Are the thresholds of Ecopath models those of Rsim, and how do they change with vulnerability?"""

import numpy as np
import pandas as pd
from study import BLUE, ORANGE, SEED, Study, main, panels

import ecolv

WITH_RSIM = {
    "Anchovy Bay": "anchovy_bay",
    "eastern Bering Sea": "eastern_bering",
    "R Ecosystem (stanzas)": "r_ecosystem",
    "Georges Bank": "georges_bank",
}
OTHERS = {
    "Chukchi Sea": "rpath_chukchi",
    "North Sea": "ewe_north_sea",
    "Tampa Bay": "rpath_tampa_bay",
    "western Bering Sea": "eiixml_western_bering",
}
DYNAMICS = {"Lotka-Volterra": (1, ORANGE), "foraging arena": (None, BLUE)}


def beside_rsim(made: ecolv.Replicates, rsim: pd.DataFrame) -> pd.DataFrame:
    found = ecolv.thresholds(made, check_stability=False)
    ours, fleets = found.table[["f_multiple", "first_lost"]].copy(), found.fleets.iloc[-1]
    ours.loc["all fleets"] = fleets["multiple"], fleets["first_lost"]
    ours = ours.loc[rsim.index]
    return pd.DataFrame(
        {
            "ours": ours["f_multiple"].astype(float) - 1,
            "rsim": rsim["f_multiple"] - 1,
            "same": ours["first_lost"] == rsim["first_lost"],
        }
    )


def same_signs(model: ecolv.Ecopath, rsim: pd.DataFrame) -> float:
    """Of the responses to a tenth more F that are over 1e-4 in Rsim."""
    (made,) = ecolv.from_ecopath(model)
    rsim, ours = rsim.loc[list(made.species)], {}
    for name in rsim:
        f = model.groups["f"].dropna() if name == "all fleets" else model.groups["f"][[name]]
        ours[name] = (
            ecolv.simulate(made, [1e4], mortality=0.1 * f).abundances.iloc[-1] - made.equilibrium
        )
    same = np.sign(pd.DataFrame(ours)) == np.sign(rsim)
    return float(same.to_numpy()[rsim.abs().to_numpy() > 1e-4].mean())


def agreement(study: Study, models: dict[str, ecolv.Ecopath]) -> None:
    figure, axes = panels(1, len(models), 2.9, 3.0)
    rows = []
    for axis, (name, model) in zip(axes, models.items(), strict=True):
        rsim, press = (
            pd.read_csv(
                study.real("..", "reference", "rsim", f"{WITH_RSIM[name]}_{kind}.csv"), index_col=0
            )
            for kind in ("thresholds", "press")
        )
        for label, (strength, colour) in DYNAMICS.items():
            both = beside_rsim(ecolv.from_ecopath(model, self_limitation=strength), rsim)
            axis.loglog(both["rsim"], both["ours"], "o", ms=4, color=colour, label=label)
        gap = (both["ours"] / both["rsim"] - 1).abs()
        rows.append(
            {
                "model": name,
                "thresholds": len(both),
                "same first group": both["same"].mean(),
                "extra F within 3%": (gap <= 0.03).mean(),
                "largest gap": gap.max(),
                "same sign": same_signs(model, press),
            }
        )
        axis.axline((1, 1), (10, 10), color="0.7", lw=1, zorder=0)
        axis.set(title=name, xlabel="Rsim's extra F, over the present F")
    axes[0].set_ylabel("Ours")
    axes[0].legend(frameon=False, fontsize=8)
    study.figure("rsim", figure)
    study.table("rsim", pd.DataFrame(rows))


def vulnerability(study: Study, models: dict[str, ecolv.Ecopath]) -> None:
    figure, (axis,) = panels(1, 1, 7.5, 3.6)
    for name, model in models.items():
        made = ecolv.from_ecopath(model, vulnerability=2)
        table = ecolv.sweep(
            made, vulnerabilities=study.size(None, [3]), check_stability=False
        ).table
        axis.plot(table["functional_share"], "o-", label=name)
        if name == "North Sea":
            study.table(
                "north_sea", table[["functional_share", "fishery", "first_lost", "f_multiple"]]
            )
    axis.set(
        xscale="log", ylim=(0, 1), xlabel="Vulnerability", ylabel="Share of functional extinctions"
    )
    axis.set_xticks(ticks := [1.2, 1.5, 2, 3, 5, 10], map(str, ticks))
    axis.minorticks_off()
    figure.legend(loc="outside right center", frameon=False)
    study.figure("sweep", figure)


def run(study: Study) -> None:
    compared = {
        name: ecolv.read_ecopath(study.real("ecosim", folder))
        for name, folder in list(WITH_RSIM.items())[: study.size(None, 1)]
    }
    others = {
        name: ecolv.read_ecopath(study.real("ecopath", folder)) for name, folder in OTHERS.items()
    }
    agreement(study, compared)
    vulnerability(study, compared | study.size(others, {"North Sea": others["North Sea"]}))
    groups = ecolv.fisheries(others["North Sea"], study.size(100, 2), seed=SEED).groups
    columns = ["present_f", "fmsy", "fmsy_lower", "fmsy_upper", "fmsy_alone", "f", "first_lost"]
    study.table("fmsy", groups.loc[others["North Sea"].groups["catch"].nlargest(8).index, columns])


if __name__ == "__main__":
    main(run, __file__, __doc__)
