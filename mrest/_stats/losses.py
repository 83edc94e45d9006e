"""The loss functions of RAPS, and their moments under a standard normal Z."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_HUBER = 1.345
_TUKEY = 4.685

Curve = Callable[[np.ndarray], np.ndarray]


@dataclass
class Loss:
    """A loss ρ, its derivative ψ, and the point where their formulas change."""

    rho: Curve
    psi: Curve
    knot: float

    def _expect(self, even_function: Curve) -> float:
        nodes, weights = np.polynomial.legendre.leggauss(60)
        total = 0.0
        for low, high in ((0, self.knot), (self.knot, 12)):
            z = low + (high - low) * (nodes + 1) / 2
            total += (high - low) * weights @ (even_function(z) * np.exp(-z * z / 2))
        return float(total / np.sqrt(2 * np.pi))

    @cached_property
    def delta(self) -> float:
        """E[Zψ(Z)]."""
        return self._expect(lambda z: z * self.psi(z))

    @cached_property
    def psi_variance(self) -> float:
        """E[ψ(Z)²], the paper's c₁."""
        return self._expect(lambda z: self.psi(z) ** 2)

    @cached_property
    def scale_variance(self) -> float:
        """Var(Zψ(Z))."""
        return self._expect(lambda z: (z * self.psi(z) - self.delta) ** 2)

    @cached_property
    def scale_slope(self) -> float:
        """The rate at which E[tψ(t)] grows with the log variance of t."""
        return self._expect(lambda z: z * self.psi(z) * (z * z - 1) / 2)


def _huber_psi(t: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(t, -_HUBER), _HUBER)


def _tukey_taper(t: np.ndarray) -> np.ndarray:
    return np.maximum(1 - (t / _TUKEY) ** 2, 0)


LOSSES = {
    "l2": Loss(lambda t: t * t / 2, lambda t: t, 3.0),
    "huber": Loss(lambda t: _huber_psi(t) * (t - _huber_psi(t) / 2), _huber_psi, _HUBER),
    "tukey": Loss(
        lambda t: _TUKEY**2 / 6 * (1 - _tukey_taper(t) ** 3),
        lambda t: t * _tukey_taper(t) ** 2,
        _TUKEY,
    ),
}
