"""The probability that a standard multivariate normal exceeds any of its limits, for many draws.

For each draw the limits are linear in the controls (F), and the correlation does not depend on
them, so each correlation is prepared once and shared by all controls.
"""

import numpy as np

from ecobase.arrays import Floats, Ints, dense
from ecobase.threads import map_threads
from ecomar.kernels import plackett, separation

# The draws and controls in one task. Fixed, so that sums do not depend on the number of threads.
_BLOCK, _PIECE = 512, 256
_MOST_KEPT = 20_000  # draws whose quadrature terms are kept, at about 2 kB each


class Orthant:
    """``P(any z_i > offset_i + slope_i . control)`` for ``z ~ N(0, correlation)``, by draw.

    Above three dimensions it pays to put the lowest limits first, so they are sorted as they
    stand at a control of zero, or else by ``order_by``.
    """

    def __init__(
        self, offset: Floats, slope: Floats, correlation: Floats, order_by: Floats | None = None
    ) -> None:
        order, draw = (
            np.argsort(offset if order_by is None else order_by, axis=1),
            np.arange(len(offset))[:, None],
        )
        self._offset, self._slope = dense(offset[draw, order]), dense(slope[draw, order])
        self._arrangement = draw, order
        ordered = dense(correlation[draw[:, :, None], order[:, :, None], order[:, None, :]])
        self._draws, self._size = offset.shape
        self._places: Ints | slice = slice(None)
        if self._size <= 3:  # draws that need equally many nodes go together
            least = np.linalg.eigvalsh(ordered)[:, 0]
            alike = np.argsort(least, kind="stable")
            self._offset, self._slope = self._offset[alike], self._slope[alike]
            self._correlation, self._least = ordered[alike], least[alike]
            self._places, self._arrangement = np.argsort(alike), (draw[alike], order[alike])
            self._terms: dict[int, Floats] = {}
        else:
            self._factor = separation.factors(ordered)

    def by_draw(self, controls: Floats, points: int) -> Floats:
        """Draws by controls. ``points`` is the total to share out among the draws."""
        blocks = map_threads(lambda start: self._block(start, controls, points), self._starts())
        return np.concatenate(list(blocks))[self._places]

    def mean(self, controls: Floats, points: int) -> Floats:
        """The mean over draws for each control, in memory that does not grow with the draws."""
        pieces = range(0, len(controls), _PIECE)
        tasks = [(piece, start) for piece in pieces for start in self._starts()]

        def total(task: tuple[int, int]) -> Floats:
            return self._block(task[1], controls[task[0] : task[0] + _PIECE], points).sum(axis=0)

        sums = np.zeros(len(controls))
        for (piece, _), part in zip(tasks, map_threads(total, tasks), strict=True):
            sums[piece : piece + _PIECE] += part
        return sums / self._draws

    def at(self, limits: Floats, points: int) -> Floats:
        """`by_draw` for a few sets of limits that are linear in no control, by draw, variable and set."""
        limits, each = limits[self._arrangement], np.eye(limits.shape[2])
        given = np.zeros(self._offset.shape), dense(limits)
        blocks = [self._block(start, each, points, given) for start in self._starts()]
        return np.concatenate(blocks)[self._places]

    def _starts(self) -> range:
        return range(0, self._draws, _BLOCK)

    def _block(
        self, start: int, controls: Floats, points: int, given: tuple[Floats, Floats] | None = None
    ) -> Floats:
        part, (offset, slope) = slice(start, start + _BLOCK), given or (self._offset, self._slope)
        limits = offset[part], slope[part]
        if self._size <= 3:
            draws_last = (dense(np.moveaxis(values, 0, -1)) for values in limits)
            return plackett.exceedance(*draws_last, self._path_terms(part), dense(controls)).T
        each = 2 ** max(1, round(np.log2(points / self._draws)))
        lattice = separation.sobol(self._size - 1, max(each, 2**16))
        return separation.exceedance(
            *limits, self._factor[part], dense(controls.T), lattice, start * each, each
        )

    def _path_terms(self, part: slice) -> Floats:
        terms = self._terms.get(part.start)
        if terms is None:
            terms = plackett.path_terms(self._correlation[part], self._least[part])
            if self._draws <= _MOST_KEPT:
                self._terms[part.start] = terms
        return terms
