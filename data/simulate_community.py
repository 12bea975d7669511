"""Make the example community: ``python data/simulate_community.py``.

The lake is invented. Biomasses and feeding rates are chosen, and the growth rates are those that
make these biomasses the equilibrium.
"""

from pathlib import Path

import numpy as np
import pandas as pd

# Biomass, self-limitation and body mass (g).
SPECIES = {
    "algae": (10.0, 0.10, 1e-9),
    "pondweed": (6.0, 0.08, 1e-1),
    "daphnia": (2.5, 0.10, 1e-4),
    "snail": (1.2, 0.08, 2e-1),
    "roach": (0.8, 0.10, 4e1),
    "perch": (0.3, 0.20, 1.5e2),
    "pike": (0.1, 0.40, 2e3),
}
# Prey, consumer, attack rate and conversion efficiency.
FEEDING = [
    ("algae", "daphnia", 0.30, 0.25),
    ("algae", "snail", 0.05, 0.15),
    ("pondweed", "snail", 0.20, 0.15),
    ("daphnia", "roach", 0.40, 0.25),
    ("snail", "roach", 0.10, 0.15),
    ("daphnia", "perch", 0.15, 0.20),
    ("roach", "perch", 0.30, 0.20),
    ("roach", "pike", 0.50, 0.15),
    ("perch", "pike", 0.40, 0.15),
]


def simulate(path: Path) -> None:
    names = pd.Index(list(SPECIES), name="species")
    biomass, self_limitation, mass = np.transpose(list(SPECIES.values()))
    matrix = pd.DataFrame(np.diag(-self_limitation), names, names)
    matrix.loc["pondweed", "algae"] = -0.02  # shading
    for prey, consumer, attack, efficiency in FEEDING:
        matrix.loc[prey, consumer], matrix.loc[consumer, prey] = -attack, attack * efficiency
    table = pd.DataFrame({"growth_rate": -matrix @ biomass, "body_mass": mass}).join(matrix)
    table.to_csv(path, float_format="%.6g", lineterminator="\n")


if __name__ == "__main__":
    simulate(Path(__file__).parent / "simulated_community.csv")
