"""Exceedance of up to three correlated normal limits, by Plackett's identity.

The probability is that of independent variables, less an integral along the correlation matrices
``R(t) = I + t (R - I)``. All that depends on R is worked out once a draw.
"""

from functools import cache

import numpy as np

from ecobase.arrays import Floats
from ecobase.normal import cdf, exp
from ecomar.kernels.small import kernel

_NODE_STEP, _RULES = 2, 32  # Gauss-Legendre rules with 2, 4, ... 64 nodes


@cache
def legendre() -> tuple[Floats, Floats]:
    """Nodes and weights on (0, 1); row k has ``2 (k + 1)`` of them."""
    nodes, weights = np.zeros((2, _RULES, _RULES * _NODE_STEP))
    for rule in range(_RULES):
        x, w = np.polynomial.legendre.leggauss((rule + 1) * _NODE_STEP)
        nodes[rule, : len(x)], weights[rule, : len(x)] = (x + 1) / 2, w / 2
    return nodes, weights


@kernel
def _path_terms(
    terms: Floats, correlation: Floats, least: float, nodes: Floats, weights: Floats
) -> int:
    """Fill in the quadrature terms for each pair of variables, and return how many nodes.

    ``R(t)`` turns singular at ``t = 1 / (1 - least eigenvalue)``, just beyond the end of the
    path if correlations are high. Nodes are spread over the log of the distance to that point.
    """
    size = len(correlation)
    least = min(max(least, 1e-13), 1 - 1e-9)
    pole, length = 1 / (1 - least), -np.log(least)
    rule = min(int(2.0 + 1.1 * length), len(nodes) - 1)
    count = (rule + 1) * _NODE_STEP
    for node in range(count):
        t = -pole * np.expm1(-length * nodes[rule, node])
        step = weights[rule, node] * length * (pole - t) / (2 * np.pi)
        for i in range(size * (size - 1) // 2):
            j, k = (i + 1) % size, (i + 2) % size
            r = t * correlation[i, j]
            rest, term = max(1 - r * r, 1e-300), terms[i, node]
            term[0], term[1], term[2] = step * correlation[i, j] / np.sqrt(rest), r, 0.5 / rest
            if size == 3:  # the third variable, given that the pair stands at its limits
                with_i, with_j = t * correlation[i, k], t * correlation[j, k]
                term[3], term[4] = (with_i - r * with_j) / rest, (with_j - r * with_i) / rest
                term[5] = 1 / np.sqrt(max(1 - term[3] * with_i - term[4] * with_j, 1e-300))
    return count


@kernel
def exceedance(
    offset: Floats,
    slope: Floats,
    correlation: Floats,
    least: Floats,
    controls: Floats,
    nodes: Floats,
    weights: Floats,
) -> Floats:
    """By draw and column of ``controls``. ``least`` is each correlation's smallest eigenvalue."""
    (draws, size), width = offset.shape, controls.shape[1]
    risk, terms = np.zeros((draws, width)), np.zeros((3, nodes.shape[1], 6))
    h, largest, summed = np.zeros((3, width)), np.zeros(width), np.zeros(width)
    for draw in range(draws):
        count = _path_terms(terms, correlation[draw], least[draw], nodes, weights)
        for i in range(size):
            for c in range(width):
                h[i, c] = offset[draw, i]
            for j in range(len(controls)):
                for c in range(width):
                    h[i, c] += slope[draw, i, j] * controls[j, c]
            for c in range(width):
                tail = cdf(-h[i, c])
                risk[draw, c] += (1 - risk[draw, c]) * tail
                largest[c] = max(largest[c], tail) if i else tail
                summed[c] = summed[c] + tail if i else tail
        for i in range(size * (size - 1) // 2):
            j, k = (i + 1) % size, (i + 2) % size
            for node in range(count):
                weight, r, spread = terms[i, node, 0], terms[i, node, 1], terms[i, node, 2]
                on_i, on_j, scale = terms[i, node, 3], terms[i, node, 4], terms[i, node, 5]
                for c in range(width):
                    a, b = h[i, c], h[j, c]
                    third = cdf((h[k, c] - on_i * a - on_j * b) * scale) if size == 3 else 1.0
                    risk[draw, c] -= weight * exp((2 * r * a * b - a * a - b * b) * spread) * third
        for c in range(width):
            risk[draw, c] = min(max(risk[draw, c], largest[c]), summed[c], 1.0)
    return risk
