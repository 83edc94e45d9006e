"""Empirical-Bayes priors on θ = γ/σx, whose posterior means are the weights of RAPS."""

from itertools import product
from typing import NamedTuple

import numpy as np

_SHARE_RANGE = (0.01, 0.99)
SMALLEST_VARIANCE = 1e-8


def mix(log_terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each component's share, and the log of the sum, of log terms on the first axis."""
    top = log_terms.max(axis=0)
    # Clipping keeps exp clear of slow underflow.
    terms = np.exp(np.maximum(log_terms - top, -100))
    total = terms.sum(axis=0)
    return terms / total, top + np.log(total)


class NormalMixture(NamedTuple):
    """A prior for each SNP. Fields have shape (components, SNPs), or (components, 1) if shared."""

    log_shares: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    def posterior(self, observed: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean given θ plus noise of this variance, and its slope in `observed`."""
        log_shares, means, variances = (
            field.reshape(len(field), *[1] * (observed.ndim - 1), -1) for field in self
        )
        total, offset = variances + noise, observed - means
        shares, _ = mix(log_shares - 0.5 * (np.log(total) + offset**2 / total))
        trust = variances / total
        centres = means + trust * offset
        mean = (shares * centres).sum(axis=0)
        return mean, (shares * (trust + (centres - mean) ** 2 / noise)).sum(axis=0)


def fit_exposure_prior(z: np.ndarray) -> NormalMixture:
    """The most likely mixture of two zero-mean normals for θ, given z = θ + N(0, 1)."""
    from scipy.optimize import minimize

    z2 = np.sort(z * z)

    def objective(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        weights = np.array([parameters[0], 1 - parameters[0]])
        log_totals = parameters[1:, None]
        scaled = z2 * np.exp(-log_totals)
        shares, log_density = mix(np.log(weights)[:, None] - 0.5 * (log_totals + scaled))
        by_share = shares.mean(axis=1) / weights
        by_total = 0.5 * (shares * (scaled - 1)).mean(axis=1)
        return -log_density.mean(), -np.array([by_share[0] - by_share[1], *by_total])

    def start(share: float, narrow: float) -> np.ndarray:
        """The wide component takes up the variance that the narrow one leaves."""
        excess = max(z2.mean() - 1, 0.05)
        wide = excess * (1 - share * narrow) / (1 - share)
        return np.array([share, np.log1p(narrow * excess), np.log1p(wide)])

    starts = [start(*pair) for pair in product((0.5, 0.9, 0.98), (0.05, 0.5))]
    log_range = (np.log1p(SMALLEST_VARIANCE), np.log(2 + z2[-1]))
    share, *log_totals = minimize(
        objective,
        min(starts, key=lambda parameters: objective(parameters)[0]),
        jac=True,
        method="L-BFGS-B",
        bounds=[_SHARE_RANGE, log_range, log_range],
        options={"ftol": 1e-13, "gtol": 1e-8},
    ).x
    return NormalMixture(
        np.log([[share], [1 - share]]), np.zeros((2, 1)), np.expm1(log_totals)[:, None]
    )
