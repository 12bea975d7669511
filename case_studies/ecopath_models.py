"""Which fishery first takes which other group to a fifth of its biomass, in four Ecopath models?"""

import pandas as pd
from study import BLUE, ORANGE, SEED, Study, main, panels

import ecolv

MODELS = {
    "Chukchi Sea": "rpath_chukchi",
    "North Sea": "ewe_north_sea",
    "Tampa Bay": "rpath_tampa_bay",
    "western Bering Sea": "eiixml_western_bering",
}
BASES = {"other-mortality": BLUE, "production": ORANGE}


def first_functional(found: ecolv.Thresholds) -> dict[str, object]:
    table = found.table
    others = table[(table["present_f"] > 0) & table["functional"].fillna(False)]
    if others.empty:
        return {}
    row = others.loc[others["f_multiple"].idxmin()]
    return {
        "fishery on": row.name,
        "takes": row["first_lost"],
        "at this multiple of F": row["f_multiple"],
    }


def run(study: Study) -> None:
    models = {
        name: ecolv.read_ecopath(study.real("ecopath", folder)) for name, folder in MODELS.items()
    }
    figure, axes = panels(1, len(models), 2.9, 3.0)
    defaults, swept = [], []
    for axis, (name, model) in zip(axes, models.items(), strict=True):
        made = ecolv.from_ecopath(model)
        found = ecolv.thresholds(made, check_stability=False)
        facts = {
            "model": name,
            "groups": len(made.species),
            "share": made.parameterisation["self_limitation"],
        }
        defaults.append(
            {**facts, "functional": found.overall["functional_share"][0], **first_functional(found)}
        )
        for basis, colour in BASES.items():
            across = ecolv.sweep(ecolv.from_ecopath(model, basis=basis), check_stability=False)
            axis.plot(
                across.table["functional_share"],
                "o-",
                color=colour,
                label=f"of {basis.replace('-', ' ')}",
            )
            for share, each in across.results.items():
                if name == "North Sea" and isinstance(each, ecolv.Thresholds):
                    swept.append({"basis": basis, "share": share, **first_functional(each)})
        axis.set(
            title=name,
            xscale="log",
            xlim=(0.01, 15),
            ylim=(0, 1),
            xlabel="Self-limitation, as a share",
        )
        axis.xaxis.set_major_formatter("{x:g}")
    axes[0].set_ylabel("Functional extinctions")
    axes[0].legend(frameon=False)
    study.figure("sweep", figure)
    study.table("defaults", pd.DataFrame(defaults))
    study.table("north_sea", pd.DataFrame(swept))

    varied = ecolv.from_ecopath(models["North Sea"], study.size(100, 3), cv=0.1, seed=SEED)
    fleets = ecolv.thresholds(varied, check_stability=False).fleets.nsmallest(6, "multiple")
    study.table("fleets", fleets.drop(columns=["caught", "caught_share"]))


if __name__ == "__main__":
    main(run, __file__, __doc__)
