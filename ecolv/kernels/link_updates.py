"""Metropolis updates of a web's link strengths that keep its equilibrium positive."""

from typing import NamedTuple

import numpy as np

from ecobase.arrays import Floats, Ints
from ecobase.compiling import compiler

EFFICIENCY = (0.05, 0.2)
kernel = compiler(error_model="numpy", fastmath={"contract"})


class Links(NamedTuple):
    """A web's feeding links. Each field has shape (links,).

    A link takes ``attack * scale`` from its ``prey``, and gives ``efficiency`` of that to its
    ``consumer``.
    """

    prey: Ints
    consumer: Ints
    scale: Floats

    def matrix(self, diagonal: Floats, attack: Floats, efficiency: Floats) -> Floats:
        """Build the interaction matrix from its diagonal and each link's attack rate and efficiency."""
        matrix, loss = np.diag(diagonal), attack * self.scale
        matrix[self.prey, self.consumer] -= loss
        matrix[self.consumer, self.prey] += efficiency * loss
        return matrix


@kernel
def run_sweeps(
    links: Links,
    attack: Floats,
    efficiency: Floats,
    shifts: Floats,
    n: Floats,
    orders: Ints,
    uniform: Floats,
    trace: Floats,
) -> int:
    """Redraw every link once for each row of ``orders``, and count the changes that were kept.

    Args:
        attack: Shape (links,). Updated in place, as are ``efficiency``, ``shifts`` and ``n``.
        shifts: The transposed inverse of the interaction matrix, shape (species, species).
        orders: The order of the links in each sweep, shape (sweeps, links).
        uniform: The random numbers for the proposals, shape (sweeps, links, 2).
        trace: Output, shape (sweeps, 2 + species): the share of functional extinctions, the least
            log abundance (which sets resilience), and each log abundance.
    """
    size, kept = len(n), 0
    for row in range(len(orders)):
        kept += _sweep(links, attack, efficiency, shifts, n, orders[row], uniform[row])
        trace[row, 0], trace[row, 1] = 0.0, np.inf
        for j in range(size):
            faster, own = 0, shifts[j, j] / n[j]
            for k in range(size):
                faster += shifts[j, k] < own * n[k] and k != j
            trace[row, 2 + j] = np.log(n[j])
            trace[row, 0] += (faster > 0) / size
            trace[row, 1] = min(trace[row, 1], trace[row, 2 + j])
    return kept


@kernel
def _sweep(
    links: Links,
    attack: Floats,
    efficiency: Floats,
    shifts: Floats,
    n: Floats,
    order: Ints,
    uniform: Floats,
) -> int:
    """Redraw the links in this order, in place, and count the changes that were kept.

    ``shifts`` is the transposed inverse of the matrix. A link is two entries of the matrix, so Woodbury's
    identity gives the new equilibrium and inverse.
    """
    size, kept = len(n), 0
    first, second, moved = np.empty(size), np.empty(size), np.empty(size)
    for link in order:
        i, j = links.prey[link], links.consumer[link]
        new_attack = uniform[link, 0]
        new_efficiency = EFFICIENCY[0] + (EFFICIENCY[1] - EFFICIENCY[0]) * uniform[link, 1]
        on_prey = (attack[link] - new_attack) * links.scale[link]
        on_consumer = (new_attack * new_efficiency - attack[link] * efficiency[link]) * links.scale[
            link
        ]
        a, b = 1 + on_prey * shifts[i, j], on_consumer * shifts[j, j]
        c, d = on_prey * shifts[i, i], 1 + on_consumer * shifts[j, i]
        determinant = a * d - b * c
        if determinant <= 0:  # its sign would change, and no stable community has the other sign
            continue
        by_prey, by_consumer = on_prey / determinant, on_consumer / determinant
        negative = 0
        for k in range(size):
            first[k] = d * by_prey * shifts[i, k] - c * by_consumer * shifts[j, k]
            second[k] = a * by_consumer * shifts[j, k] - b * by_prey * shifts[i, k]
            moved[k] = n[k] - first[k] * n[j] - second[k] * n[i]
            negative += moved[k] <= 0
        if negative:
            continue
        kept += 1
        attack[link], efficiency[link] = new_attack, new_efficiency
        for row in range(size):
            n[row] = moved[row]
            of_consumer, of_prey = shifts[row, j], shifts[row, i]
            for k in range(size):
                shifts[row, k] -= first[k] * of_consumer + second[k] * of_prey
    return kept
