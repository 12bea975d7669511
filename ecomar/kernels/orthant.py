"""The probability that a standard multivariate normal exceeds any of its limits, for many draws.

For each draw the limits are linear in the controls (F), and the correlation does not depend on
them, so each correlation is prepared once and shared by all controls.

Up to three variables take Plackett's identity: the probability of independent variables, less an integral
along the correlation matrices ``R(t) = I + t (R - I)``. More take Genz's separation of variables on fixed
Sobol points, so the result is smooth in the limits. Each draw takes the next run of those points: together
the draws cover the cube evenly, and their mean is far more accurate than any one of them.
"""

from functools import cache

import numpy as np

from ecobase.arrays import Floats, Ints, dense
from ecobase.normal import cdf, exp, quantile
from ecobase.threads import map_threads
from ecomar.kernels.small import cholesky, kernel

# The draws and controls in one task. Fixed, so that sums do not depend on the number of threads.
_BLOCK, _PIECE = 512, 256
_MOST_KEPT = 20_000  # draws whose quadrature terms are kept, at about 2 kB each


class Orthant:
    """``P(any z_i > offset_i + slope_i . control)`` for ``z ~ N(0, correlation)``, by draw.

    ``offset`` has shape (draws, variables), and ``slope`` (draws, variables, controls). Above three
    variables it pays to put the lowest limits first, so they are sorted as they stand at a control of
    zero, or else by ``order_by``.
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
            self._factor = cholesky_factors(ordered)

    def by_draw(self, controls: Floats, points: int) -> Floats:
        """Compute the probability for each draw and row of ``controls``, shape (draws, rows).

        ``points`` is the number of integration points to share out among the draws.
        """
        blocks = map_threads(lambda start: self._block(start, controls, points), self._starts())
        return np.concatenate(list(blocks))[self._places]

    def mean(self, controls: Floats, points: int) -> Floats:
        """Average `by_draw` over the draws, shape (rows,), in memory that does not grow with them."""
        pieces = range(0, len(controls), _PIECE)
        tasks = [(piece, start) for piece in pieces for start in self._starts()]

        def total(task: tuple[int, int]) -> Floats:
            return self._block(task[1], controls[task[0] : task[0] + _PIECE], points).sum(axis=0)

        sums = np.zeros(len(controls))
        for (piece, _), part in zip(tasks, map_threads(total, tasks), strict=True):
            sums[piece : piece + _PIECE] += part
        return sums / self._draws

    def at(self, limits: Floats, points: int) -> Floats:
        """Compute `by_draw` for a few sets of limits given outright, shape (draws, variables, sets)."""
        limits, each = limits[self._arrangement], np.eye(limits.shape[2])
        given = np.zeros(self._offset.shape), dense(limits)
        blocks = [self._block(start, each, points, given) for start in self._starts()]
        return np.concatenate(blocks)[self._places]

    def _starts(self) -> range:
        """List the first draw of each block."""
        return range(0, self._draws, _BLOCK)

    def _block(
        self, start: int, controls: Floats, points: int, given: tuple[Floats, Floats] | None = None
    ) -> Floats:
        """Compute the probabilities of one block of draws, with any ``given`` offset and slope."""
        part, (offset, slope) = slice(start, start + _BLOCK), given or (self._offset, self._slope)
        limits = offset[part], slope[part]
        if self._size <= 3:
            draws_last = (dense(np.moveaxis(values, 0, -1)) for values in limits)
            return plackett_exceedance(*draws_last, self._path_terms(part), dense(controls)).T
        each = 2 ** max(1, round(np.log2(points / self._draws)))
        lattice = sobol(self._size - 1, max(each, 2**16))
        return genz_exceedance(
            *limits, self._factor[part], dense(controls.T), lattice, start * each, each
        )

    def _path_terms(self, part: slice) -> Floats:
        """Compute these draws' `path_terms`, and keep them unless there are too many."""
        terms = self._terms.get(part.start)
        if terms is None:
            terms = path_terms(self._correlation[part], self._least[part])
            if self._draws <= _MOST_KEPT:
                self._terms[part.start] = terms
        return terms


_NODE_STEP, _RULES = 2, 32  # Gauss-Legendre rules with 2, 4, ... 64 nodes


@cache
def _legendre() -> tuple[Floats, Floats]:
    """Tabulate Gauss-Legendre nodes and weights on (0, 1); row k has ``2 (k + 1)`` of them."""
    nodes, weights = np.zeros((2, _RULES, _RULES * _NODE_STEP))
    for rule in range(_RULES):
        x, w = np.polynomial.legendre.leggauss((rule + 1) * _NODE_STEP)
        nodes[rule, : len(x)], weights[rule, : len(x)] = (x + 1) / 2, w / 2
    return nodes, weights


def path_terms(correlation: Floats, least: Floats) -> Floats:
    """Prepare the terms of Plackett's integral, shape (pairs, nodes, 6, draws).

    ``least`` is each correlation's smallest eigenvalue. ``R(t)`` turns singular at ``t = 1 / (1 - least)``,
    just beyond the end of the path if correlations are high, so nodes are spread over the log of the
    distance to that point. A draw that needs fewer nodes than another has zero weights for the rest.
    """
    least = np.clip(least, 1e-13, 1 - 1e-9)
    rules = np.minimum(2.0 - 1.1 * np.log(least), _RULES - 1).astype(np.int64)
    size = correlation.shape[1]
    terms = np.zeros((size * (size - 1) // 2, (rules.max() + 1) * _NODE_STEP, 6, len(least)))
    _fill_terms(terms, correlation, least, rules, *_legendre())
    return terms


@kernel
def _fill_terms(
    terms: Floats, correlation: Floats, least: Floats, rules: Ints, nodes: Floats, weights: Floats
) -> None:
    """Write the `path_terms` of each draw, with its own quadrature rule."""
    size = correlation.shape[1]
    for node in range(terms.shape[1]):
        for draw, rule in enumerate(rules):
            pole, length = 1 / (1 - least[draw]), -np.log(least[draw])
            t = -pole * np.expm1(-length * nodes[rule, node])
            step = weights[rule, node] * length * (pole - t) / (2 * np.pi)
            for i in range(len(terms)):
                j, k = (i + 1) % size, (i + 2) % size
                r = t * correlation[draw, i, j]
                rest = max(1 - r * r, 1e-300)
                terms[i, node, 0, draw] = step * correlation[draw, i, j] / np.sqrt(rest)
                terms[i, node, 1, draw], terms[i, node, 2, draw] = r, 0.5 / rest
                if size == 3:  # the third variable, given that the pair stands at its limits
                    with_i, with_j = t * correlation[draw, i, k], t * correlation[draw, j, k]
                    on_i, on_j = (with_i - r * with_j) / rest, (with_j - r * with_i) / rest
                    left = max(1 - on_i * with_i - on_j * with_j, 1e-300)
                    terms[i, node, 3, draw], terms[i, node, 4, draw] = on_i, on_j
                    terms[i, node, 5, draw] = 1 / np.sqrt(left)


@kernel
def plackett_exceedance(offset: Floats, slope: Floats, terms: Floats, controls: Floats) -> Floats:
    """Compute the probability for up to three variables, shape (rows of ``controls``, draws).

    The draws are the last axis of ``offset``, ``slope`` and ``terms``, so that the processor takes several
    at a time even for a single F.
    """
    size, draws = offset.shape
    risks = np.zeros((len(controls), draws))
    h, largest, summed = np.zeros((3, draws)), np.zeros(draws), np.zeros(draws)
    for row in range(len(controls)):
        risk = risks[row]
        for i in range(size):
            for d in range(draws):
                h[i, d] = offset[i, d]
            for j in range(controls.shape[1]):
                for d in range(draws):
                    h[i, d] += slope[i, j, d] * controls[row, j]
            for d in range(draws):
                tail = cdf(-h[i, d])
                risk[d] += (1 - risk[d]) * tail
                largest[d] = max(largest[d], tail) if i else tail
                summed[d] = summed[d] + tail if i else tail
        for i in range(len(terms)):
            j, k = (i + 1) % size, (i + 2) % size
            for node in range(terms.shape[1]):
                at = terms[i, node]
                weight, r, spread, on_i, on_j, scale = at[0], at[1], at[2], at[3], at[4], at[5]
                for d in range(draws):
                    a, b = h[i, d], h[j, d]
                    given = (h[k, d] - on_i[d] * a - on_j[d] * b) * scale[d]
                    third = cdf(given) if size == 3 else 1.0
                    risk[d] -= (
                        weight[d] * exp((2 * r[d] * a * b - a * a - b * b) * spread[d]) * third
                    )
        for d in range(draws):
            risk[d] = min(max(risk[d], largest[d]), summed[d], 1.0)
    return risks


_LANES = 128  # points that advance together on vector registers


@cache
def sobol(dimensions: int, count: int) -> Floats:
    """Make a fixed set of Sobol points, shape (dimensions, count)."""
    from scipy.stats import qmc

    return dense(qmc.Sobol(dimensions, rng=np.random.default_rng(0)).random(count).T)


@kernel
def cholesky_factors(correlation: Floats) -> Floats:
    """Factor each correlation matrix, and put the reciprocals on the diagonal."""
    result = np.zeros(correlation.shape)
    for draw in range(len(correlation)):
        factor = cholesky(correlation[draw])
        for i in range(len(factor)):
            for j in range(i):
                result[draw, i, j] = factor[i, j]
            result[draw, i, i] = 1 / max(factor[i, i], 1e-100)
    return result


@kernel
def genz_exceedance(
    offset: Floats,
    slope: Floats,
    factor: Floats,
    controls: Floats,
    points: Floats,
    first: int,
    each: int,
) -> Floats:
    """Compute the probability for any number of variables, shape (draws, columns of ``controls``).

    Each draw takes ``each`` of the integration ``points``, from point ``first`` on.
    """
    (draws, size), width = offset.shape, controls.shape[1]
    risk, limits = np.zeros((draws, width)), np.zeros((draws, size, width))
    for draw in range(draws):
        for i in range(size):
            for c in range(width):
                limits[draw, i, c] = offset[draw, i]
                for j in range(len(controls)):
                    limits[draw, i, c] += slope[draw, i, j] * controls[j, c]
    owner, lower = np.full(_LANES, -1), np.zeros((size, size, _LANES))
    uniform, z = np.zeros((size, _LANES)), np.zeros((size, _LANES))
    bound, safe = np.zeros(_LANES), np.zeros(_LANES)
    for start in range(0, draws * each, _LANES):
        lanes = min(_LANES, draws * each - start)
        for p in range(lanes):
            draw, point = (start + p) // each, (first + start + p) % points.shape[1]
            for i in range(size):
                uniform[i, p] = points[min(i, size - 2), point]
                for j in range(i + 1 if draw != owner[p] else 0):
                    lower[i, j, p] = factor[draw, i, j]
            owner[p] = draw
        for c in range(width):
            for i in range(size):
                for p in range(lanes):
                    bound[p] = limits[owner[p], i, c]
                for j in range(i):
                    for p in range(lanes):
                        bound[p] -= lower[i, j, p] * z[j, p]
                for p in range(lanes):
                    bound[p] = cdf(bound[p] * lower[i, i, p])
                    safe[p] = safe[p] * bound[p] + 1e-100 if i else bound[p]
                for p in range(lanes if i < size - 1 else 0):
                    z[i, p] = quantile(bound[p] * uniform[i, p])
            for p in range(lanes):
                risk[owner[p], c] += (1 - safe[p]) / each
    return risk
