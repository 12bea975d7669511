"""Local and global stability of an equilibrium.

Eigenvalues decide local stability. For many equilibria of one large community, Lyapunov's theorem
is cheaper: a Jacobian J is stable if some W and ``-(W J + J' W)`` are both positive definite, which
two Cholesky factorisations show. Solving for W costs more than the eigenvalues do, so each solution
is kept and adapted to other abundances. A poor W can only fail to give a proof.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import blas, lapack, schur

from ecobase.arrays import Bools, Floats, Ints
from ecolv.kernels.growth import Growth

_LEAST_SPECIES = 20  # with fewer, eigenvalues are as quick
_MOST_ENTRIES = 4_000_000  # in all the solutions kept
_TRIED = 3  # of the nearest solutions, before solving anew
_LEARNING = 100  # solutions; after that, it gives up unless each serves twice more
_MARGIN = 1e-12  # the least rate of decay that is proved, over the size of the Jacobian
_LARGEST = 1e6  # a solution beyond this is from the edge of stability, where rounding could decide


def relative_jacobian(growth: Growth, n: Floats) -> Floats:
    """Compute the Jacobian of log abundance, ``G diag(N)``, where G is ``dg/dN``.

    It has the eigenvalues of ``diag(N) G``, and is free of the species' units.
    """
    return growth.gradient(n) * n


def exponents(eigenvalues: Any, discrete: bool) -> Any:
    """Convert eigenvalues of ``diag(N) G`` to each mode's growth rate (real) and frequency (imaginary)."""
    if not discrete:
        return eigenvalues
    factor = 1 + eigenvalues.astype(complex)
    return np.log(np.maximum(np.abs(factor), 1e-300)) + 1j * np.angle(factor)


def resilience(growth: Growth, n: Floats, discrete: bool) -> float:
    """Compute minus the growth rate of the slowest mode; exactly zero if that is rounding error."""
    eigenvalues = np.linalg.eigvals(relative_jacobian(growth, n))
    value = float(-exponents(eigenvalues, discrete).real.max())
    if discrete and value > 30:  # the spectral radius is rounding error
        return np.inf
    return value if abs(value) > 1e-14 * np.abs(eigenvalues).max() else 0.0


def may_be_unstable(growth: Growth, states: Sequence[Floats], discrete: bool) -> Bools:
    """Mark the equilibria at which some mode grows, shape (states,).

    They are solved together, as NumPy frees the GIL only for a stack of matrices.
    """
    eigenvalues = np.linalg.eigvals([relative_jacobian(growth, n) for n in states])
    return np.asarray(exponents(eigenvalues, discrete).real.max(axis=1) > 0)


def balancing_log_scales(matrix: Floats) -> Floats:
    """Find the log scale of each species that makes the two effects in each pair most alike."""
    paired = (matrix != 0) & (matrix.T != 0)
    imbalance = np.log(np.abs(np.where(paired, matrix.T, 1) / np.where(paired, matrix, 1)))
    return np.linalg.lstsq(np.diag(paired.sum(axis=1)) - paired, imbalance.sum(axis=1) / 2)[0]


def diagonally_stable(matrix: Floats) -> bool:
    """Search for a positive diagonal D that makes ``D A + A' D`` negative definite.

    Then every subset of the species has one attractor, a point, whatever the growth rates
    (Takeuchi and Adachi 1980). False means only that no such D was found.
    """
    from scipy.optimize import minimize

    own = -np.diag(matrix)
    if (own <= 0).any():
        return False
    unit = matrix / np.sqrt(np.outer(own, own))

    def largest(log_scale: Floats) -> tuple[float, Floats]:
        scaled = unit * np.exp(np.clip(log_scale[:, None] - log_scale, -200, 200))
        values, vectors = np.linalg.eigh(scaled + scaled.T)
        if values[-1] < -1e-9:
            raise StopIteration
        weights = np.exp(30 * (values - values[-1]))  # of a smooth maximum
        pull = 2 * scaled * ((vectors * weights / weights.sum()) @ vectors.T)
        return values[-1] + np.log(weights.sum()) / 30, pull.sum(axis=1) - pull.sum(axis=0)

    try:
        minimize(
            largest, balancing_log_scales(unit), jac=True, method="L-BFGS-B", options={"maxfun": 60}
        )
    except StopIteration:
        return True
    return False


class _Solution(NamedTuple):
    """A solution W of Lyapunov's equation, in a form that carries over to other abundances.

    ``W[i, j]`` is ``numerators[i, j] / (a[i] + a[j])``, where a is minus the diagonal of J. For a
    diagonal J the numerators would not depend on the abundances. If they are positive ``definite``,
    so is W for any positive a, by Schur's product theorem.
    """

    numerators: Floats
    definite: bool

    def proves(self, jacobian: Floats, pair_rates: Floats) -> bool:
        """Test whether this W proves ``jacobian`` stable. ``pair_rates`` holds ``a[i] + a[j]``."""
        weights = self.numerators / pair_rates
        decay = blas.dsyr2k(-1.0, weights.T, jacobian.T, lower=True)
        return _positive_definite(decay) and (self.definite or _positive_definite(weights))


class Prover:
    """Proves equilibria of one type I community stable, by reusing Lyapunov solutions.

    Time is continuous, so J is ``diag(N) A``. Abundances are held as multiples of ``n``, and J in
    the units that balance each pair of species.
    """

    def __init__(self, matrix: Floats, n: Floats) -> None:
        relative = matrix * n
        self._n = n
        self._own = -np.diag(relative)
        log_scale = balancing_log_scales(relative)
        self._matrix = relative * np.exp(np.clip(log_scale[:, None] - log_scale, -200, 200))
        self._row_sizes = np.abs(self._matrix).max(axis=1)
        # The right side of Lyapunov's equation: near to that of a diagonal W, which suits any abundances.
        sizes = np.sqrt(np.outer(self._own, self._own))
        values, vectors = np.linalg.eigh(-(self._matrix + self._matrix.T) / sizes)
        self._decay = (vectors * np.maximum(values, 1)) @ vectors.T * sizes
        self._solutions: list[_Solution] = []
        self._solved_at = np.empty((0, len(n)))
        self._solved = self._reused = 0

    @classmethod
    def of(cls, growth: Growth, n: Floats, discrete: bool) -> Self | None:
        """Make a prover, or return None where it does not apply or would save nothing."""
        applies = (
            growth.lotka_volterra and growth.linear and not discrete and len(n) >= _LEAST_SPECIES
        )
        return cls(growth.matrix, n) if applies and (np.diag(growth.matrix) < 0).all() else None

    def unproved(self, states: Floats) -> Iterator[int]:
        """Yield the rows of ``states``, shape (states, species), that were not proved stable."""
        rows = states / self._n
        newest: list[_Solution] = []
        positive = rows.min(axis=1) > 0
        each = zip(self._jacobians(rows), self._pair_rates(rows), self._nearest(rows), strict=True)
        for k, (jacobian, pair_rates, nearest) in enumerate(each):
            if not positive[k] or self._solved > _LEARNING + self._reused / 2:
                yield k
            elif any(s.proves(jacobian, pair_rates) for s in (*newest, *nearest)):
                self._reused += 1
            elif found := self._solve(rows[k], jacobian, pair_rates):
                newest = [found]
            else:
                yield k

    def stable_among(self, state: Floats, kept: Ints) -> bool:
        """Try to prove that the species ``kept`` are stable without the others."""
        x = np.full(len(state), 1e-4)
        x[kept] = state[kept] / self._n[kept]
        if x.min() <= 0:
            return False
        jacobian, pair_rates = (f(x)[kept][:, kept] for f in (self._jacobians, self._pair_rates))
        return any(
            _Solution(s.numerators[kept][:, kept], s.definite).proves(jacobian, pair_rates)
            for s in self._nearest(x[None])[0]
        )

    def _solve(self, x: Floats, jacobian: Floats, pair_rates: Floats) -> _Solution | None:
        """Solve Lyapunov's equation afresh, and keep and return the solution if it is a proof."""
        self._solved += 1
        weights = _solve_lyapunov(jacobian, self._decay)
        if not np.abs(weights * x).max() < _LARGEST:
            return None
        found = _Solution(weights * pair_rates, _positive_definite(weights * pair_rates))
        if not found.proves(jacobian, pair_rates):
            return None
        most = max(1, _MOST_ENTRIES // weights.size)
        self._solutions = [*self._solutions, found][-most:]
        self._solved_at = np.vstack([self._solved_at, _coordinates(x)])[-most:]
        return found

    def _jacobians(self, x: Floats) -> Floats:
        """Build the Jacobian at each row of relative abundances, less stable by a safety margin."""
        jacobians = np.einsum("...i,ij->...ij", x, self._matrix)
        np.einsum("...ii->...i", jacobians)[:] += _MARGIN * (x @ self._row_sizes)[..., None]
        return np.asarray(jacobians)

    def _pair_rates(self, x: Floats) -> Floats:
        """Compute ``a[i] + a[j]`` for each row of abundances, where a is minus J's diagonal."""
        rates = x * self._own
        return rates[..., None] + rates[..., None, :]

    def _nearest(self, rows: Floats) -> list[list[_Solution]]:
        """Pick, for each row of abundances, the kept solutions from the most similar ones."""
        gaps = (self._solved_at**2).sum(axis=1) - 2 * _coordinates(rows) @ self._solved_at.T
        return [[self._solutions[k] for k in row] for row in gaps.argsort()[:, :_TRIED].tolist()]


def _coordinates(x: Floats) -> Floats:
    """Map relative abundances to a space for distances, in which all rare species are alike."""
    return np.log(np.abs(x) + 0.1)


def _solve_lyapunov(jacobian: Floats, decay: Floats) -> Floats:
    """Solve ``W J + J' W = -decay`` for W, without SciPy's warning where there is none."""
    triangle, basis = schur(jacobian.T)
    solved = lapack.dtrsyl(triangle, triangle, -basis.T @ decay @ basis, tranb="T")[0]
    weights = basis @ solved @ basis.T
    return np.asarray(weights + weights.T) / 2


def _positive_definite(symmetric: Floats) -> bool:
    """Test a symmetric matrix by Cholesky's method, reading only its lower triangle."""
    factor, failed = lapack.dpotrf(symmetric, lower=True, clean=False)
    return not failed and bool(factor[-1, -1] > 0)  # some builds of LAPACK let NaN through
