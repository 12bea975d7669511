"""Exceedance of up to three correlated normal limits, by Plackett's identity.

The probability is that of independent variables, less an integral along the correlation matrices
``R(t) = I + t (R - I)``. All that depends on R is worked out once a draw. The draws are the last axis of
every array, so that the processor takes several at a time even for a single F.
"""

from functools import cache

import numpy as np

from ecobase.arrays import Floats, Ints
from ecobase.normal import cdf, exp
from ecomar.kernels.small import kernel

_NODE_STEP, _RULES = 2, 32  # Gauss-Legendre rules with 2, 4, ... 64 nodes


@cache
def _legendre() -> tuple[Floats, Floats]:
    """Nodes and weights on (0, 1); row k has ``2 (k + 1)`` of them."""
    nodes, weights = np.zeros((2, _RULES, _RULES * _NODE_STEP))
    for rule in range(_RULES):
        x, w = np.polynomial.legendre.leggauss((rule + 1) * _NODE_STEP)
        nodes[rule, : len(x)], weights[rule, : len(x)] = (x + 1) / 2, w / 2
    return nodes, weights


def path_terms(correlation: Floats, least: Floats) -> Floats:
    """The quadrature terms by pair, node, term and draw. ``least`` is each correlation's smallest eigenvalue.

    ``R(t)`` turns singular at ``t = 1 / (1 - least)``, just beyond the end of the path if correlations are
    high. Nodes are spread over the log of the distance to that point. A draw that needs fewer nodes than
    another has zero weights for the rest.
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
def exceedance(offset: Floats, slope: Floats, terms: Floats, controls: Floats) -> Floats:
    """By row of ``controls`` and draw. ``offset`` is by variable and draw; ``slope`` also by control."""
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
