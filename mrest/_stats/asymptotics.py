"""Large-sample behaviour of IVW and dIVW. Here `Effects` hold the true γ and Γ."""

import numpy as np
from scipy import special

from mrest._stats.effects import Effects, residual_variance
from mrest._stats.inference import critical_value
from mrest._stats.ivw import ratio
from mrest._stats.sums import Sums


def pass_probability(mean_z: np.ndarray, threshold: float) -> np.ndarray:
    """P(|Z| > λ) for a normal Z with this mean and variance 1."""
    return special.ndtr(mean_z - threshold) + special.ndtr(-mean_z - threshold)


def expected_sums(truth: Effects, chances: np.ndarray) -> Sums:
    """Sums of the true terms, each SNP counted by its chance of selection."""
    return Sums(truth, lambda exposure, outcome: (exposure * outcome) @ chances)


def limit_and_variance(
    truth: Effects, chances: np.ndarray, tau2: float, overlap: float, *, debiased: bool
) -> tuple[float, float]:
    """The limit b of IVW or dIVW, and its variance by the delta method.

    The error is Σγ̂(Γ̂ − bγ̂)/σy², less its noise terms for dIVW, over the denominator. Each term
    is a product of two normals, and enters with its chance of selection.
    """
    sums = expected_sums(truth, chances)
    numerator, denominator = sums.cross, sums.weight
    if not debiased:
        numerator, denominator = numerator + overlap * sums.shared_noise, denominator + sums.noise
    limit = ratio(numerator, denominator)

    gamma, se_exposure = truth.beta_exposure, truth.se_exposure
    residual_mean = truth.beta_outcome - limit * gamma
    covariance = se_exposure * (overlap * truth.se_outcome - limit * se_exposure)
    term_mean = gamma * residual_mean + (0 if debiased else covariance)
    term_variance = (
        (gamma**2 + se_exposure**2) * residual_variance(truth, limit, tau2, overlap)
        + (residual_mean * se_exposure) ** 2
        + covariance * (2 * gamma * residual_mean + covariance)
    )
    spread = chances @ ((term_variance + (1 - chances) * term_mean**2) / truth.se_outcome**4)
    return float(limit), float(ratio(spread, denominator**2))


def wald_power(limit: float, variance: float, alpha: float) -> float:
    return float(pass_probability(limit / np.sqrt(variance), critical_value(alpha)))
