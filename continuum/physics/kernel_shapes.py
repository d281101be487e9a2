"""Kernels that are sums of terms of one shape, each with a length L and a strength s."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import special

from continuum.numerics.arrays import Array
from continuum.physics.kernel_profile import SMOOTH
from continuum.physics.kernels import Kernel


class Terms(Kernel):
    """A sum of terms that differ only in length and strength."""

    is_smooth = True

    def __init__(
        self, length: float | Sequence[float] = math.pi, strength: float | Sequence[float] = 1.0
    ) -> None:
        lengths, strengths = np.atleast_1d(length), np.atleast_1d(strength)
        if len(lengths) != len(strengths) or not (lengths > 0).all():
            raise ValueError("a kernel needs positive lengths, and one strength for each")
        self.terms = [(float(a), float(b)) for a, b in zip(lengths, strengths, strict=True)]
        if self._is_pure and self.is_smooth:
            self.profile = SMOOTH

    @abstractmethod
    def _shape(self, x: Array) -> Array:
        """The push of unit strength, at x lengths."""

    @abstractmethod
    def _term(self, q: Array, length: float, strength: float) -> Array:
        """Ŵ of one term in the plane."""

    @abstractmethod
    def _line_term(self, a: Array) -> Array:
        """Ŵ of one term on a line, in units of sL², at a = qL > 0."""

    @property
    def _is_pure(self) -> bool:
        """False for a subclass that changes the push, as by cutting it off."""
        return type(self).push is Terms.push

    def push(self, distance: Array) -> Array:
        return np.asarray(sum(s * self._shape(distance / length) for length, s in self.terms))

    def transform(self, q: Array) -> Array:
        if not self._is_pure:
            return super().transform(q)
        return np.asarray(sum(self._term(q, *term) for term in self.terms))

    def line_transform(self, q: Array) -> Array:
        if not self._is_pure:
            return super().line_transform(q)
        terms = (s * L * L * self._line_term(np.maximum(q * L, 1e-100)) for L, s in self.terms)
        return np.asarray(sum(terms))


class ExponentialKernel(Terms):
    """push(r) = Σⱼ sⱼ exp(−r/Lⱼ), with Ŵ(q) = Σⱼ 2π sⱼ (Lⱼ⁻² + q²)^(−3/2).

    One term of strength 1 is the paper's repulsion, and two terms give a Morse kernel.

    Args:
        length: L, a distance, or one for each term.
        strength: s, a speed, or one for each term. A negative one attracts.

    Raises:
        ValueError: If a length is not positive, or has no strength.

    Example:
        >>> import numpy as np
        >>> from continuum import ExponentialKernel
        >>> morse = ExponentialKernel(length=[1, 3], strength=[2, -0.5])
        >>> morse.push(np.array([0.0, 3.0])).round(3).tolist()
        [1.5, -0.084]
    """

    def _shape(self, x: Array) -> Array:
        return np.exp(-x)

    def _term(self, q: Array, length: float, strength: float) -> Array:
        return 2 * np.pi * strength * (length**-2 + q * q) ** -1.5

    def _line_term(self, a: Array) -> Array:
        return 2 / (1 + a * a)


class GaussianKernel(Terms):
    """push(r) = Σⱼ sⱼ exp(−r²/Lⱼ²).

    A term has Ŵ = π^(3/2) s L³ e⁻ᶻ (I₀ − I₁)(z)/4, with z = q²L²/8.

    Args:
        length: L, a distance, or one for each term.
        strength: s, a speed, or one for each term. A negative one attracts.

    Raises:
        ValueError: If a length is not positive, or has no strength.
    """

    def _shape(self, x: Array) -> Array:
        return np.exp(-x * x)

    def _term(self, q: Array, length: float, strength: float) -> Array:
        z = (q * length) ** 2 / 8
        far = np.maximum(z, 1e4)  # where the difference would lose its digits
        tail = (1 + 3 / (8 * far)) / (2 * far * np.sqrt(2 * np.pi * far))
        difference = np.where(z < 1e4, special.i0e(z) - special.i1e(z), tail)
        return np.pi**1.5 / 4 * strength * length**3 * difference

    def _line_term(self, a: Array) -> Array:
        return 2 * special.dawsn(a / 2) / a


class LinearKernel(Terms):
    """push(r) = Σⱼ sⱼ (1 − r/Lⱼ), each term up to its Lⱼ.

    A term has Ŵ = 2π s L³ (∫₀ᵃJ₀ − 2J₁(a))/a³, with a = qL.

    Args:
        length: L, a distance, or one for each term.
        strength: s, a speed, or one for each term. A negative one attracts.

    Raises:
        ValueError: If a length is not positive, or has no strength.
    """

    is_smooth = False

    def _shape(self, x: Array) -> Array:
        return np.maximum(1 - x, 0)

    def _term(self, q: Array, length: float, strength: float) -> Array:
        nodes, where = np.unique(q * length, return_inverse=True)
        a = np.maximum(nodes, 0.01)
        j0, j1 = special.j0(a), special.j1(a)
        integral = a * j0 + np.pi * a / 2 * (j1 * special.struve(0, a) - j0 * special.struve(1, a))
        shape = np.where(nodes < 0.01, 1 / 24 - nodes**2 / 480, (integral - 2 * j1) / a**3)
        return 2 * np.pi * strength * length**3 * shape[where].reshape(np.shape(q))

    def _line_term(self, a: Array) -> Array:
        return np.where(a < 0.01, 1 / 3 - a * a / 60, 2 * (a - np.sin(a)) / a**3)
