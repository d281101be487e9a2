"""Gauss quadrature."""

from functools import lru_cache

from scipy import special

from continuum.numerics.arrays import Array

_legendre_roots = lru_cache(8)(special.roots_legendre)


def gauss_rule(end: float, nodes: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on [0, end]."""
    x, weights = _legendre_roots(nodes)
    return (x + 1) * end / 2, weights * end / 2
