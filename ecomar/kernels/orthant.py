"""The probability that a standard multivariate normal exceeds any of its limits, for many draws.

For each draw the limits are linear in the controls (F), and the correlation does not depend on
them, so each correlation is prepared once and shared by all controls.
"""

import numpy as np

from ecobase.arrays import Floats, dense
from ecobase.threads import map_threads
from ecomar.kernels import plackett, separation

# The draws and controls in one task. Fixed, so that sums do not depend on the number of threads.
_BLOCK, _PIECE = 512, 256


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
        ordered = dense(correlation[draw[:, :, None], order[:, :, None], order[:, None, :]])
        self._draws, self._size = offset.shape
        if self._size <= 3:
            self._correlation = ordered
            self._least = dense(np.linalg.eigvalsh(ordered)[:, 0])
        else:
            self._factor = separation.factors(ordered)

    def by_draw(self, controls: Floats, points: int) -> Floats:
        """Draws by controls. ``points`` is the total to share out among the draws."""
        blocks = map_threads(lambda start: self._block(start, controls, points), self._starts())
        return np.concatenate(list(blocks))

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

    def _starts(self) -> range:
        return range(0, self._draws, _BLOCK)

    def _block(self, start: int, controls: Floats, points: int) -> Floats:
        part = slice(start, start + _BLOCK)
        limits, columns = (self._offset[part], self._slope[part]), dense(controls.T)
        if self._size <= 3:
            shape = (self._correlation[part], self._least[part])
            return plackett.exceedance(*limits, *shape, columns, *plackett.legendre())
        each = 2 ** max(1, round(np.log2(points / self._draws)))
        lattice = separation.sobol(self._size - 1, max(each, 2**16))
        return separation.exceedance(
            *limits, self._factor[part], columns, lattice, start * each, each
        )
