"""The per-SNP terms of the IVW family, and the ways to add them up.

Every term is a factor from the exposure study times a factor from the outcome study. So one
function, ``total(exposure_factor, outcome_factor)``, decides what is being computed: a dot
product gives one fit, a cumulative sum every threshold, a matrix product every pair of traits.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from mrest._stats.effects import Effects, Values, orientation

Total: TypeAlias = Callable[[np.ndarray, np.ndarray], Values]


def add_all(exposure_factor: np.ndarray, outcome_factor: np.ndarray) -> Values:
    """One total over all SNPs."""
    return exposure_factor.dot(outcome_factor)


def add_first(counts: np.ndarray) -> Total:
    """A total over the first n SNPs, for each n in `counts`, which descend from all."""
    # Without ties the counts run down from n to 1, and a reversed view is quicker than a gather.
    last = slice(None, None, -1) if counts[0] == len(counts) else counts - 1
    return lambda exposure_factor, outcome_factor: (exposure_factor * outcome_factor).cumsum()[last]


def add_all_but_one(which: np.ndarray | None = None) -> Total:
    """A total without each SNP in turn, or without each that the mask `which` picks."""

    def total(exposure_factor: np.ndarray, outcome_factor: np.ndarray) -> np.ndarray:
        # Subtracting a term from the whole would lose the rest where that term dominates.
        terms = exposure_factor * outcome_factor
        totals = np.zeros(len(terms))
        totals[1:] = terms[:-1].cumsum()
        totals[:-1] += terms[:0:-1].cumsum()[::-1]
        return totals if which is None else totals[which]

    return total


def add_by_group(groups: np.ndarray, n_groups: int) -> Total:
    """A total for each group of SNPs."""
    return lambda exposure_factor, outcome_factor: np.bincount(
        groups, exposure_factor * outcome_factor, n_groups
    )


def add_all_pairs(has_exposure: np.ndarray | None, has_outcome: np.ndarray | None) -> Total:
    """A total for each exposure and outcome, over the SNPs that both have; None is all."""

    def total(exposure_factor: np.ndarray, outcome_factor: np.ndarray) -> np.ndarray:
        left = exposure_factor if has_exposure is None else exposure_factor * has_exposure
        right = outcome_factor if has_outcome is None else outcome_factor * has_outcome
        return left @ right.T

    return total


class Sums:
    """Sums of terms, each computed when first read. Below, w = γ̂²/σy² and v = σx²/σy²."""

    def __init__(self, snps: Effects, total: Total = add_all) -> None:
        self._snps = snps
        self._total = total

    @cached_property
    def _beta2(self) -> np.ndarray:
        return self._snps.beta_exposure**2

    @cached_property
    def _se2(self) -> np.ndarray:
        return self._snps.se_exposure**2

    @cached_property
    def _precision(self) -> np.ndarray:
        return 1 / self._snps.se_outcome**2

    @cached_property
    def _exposure_ones(self) -> np.ndarray:
        return np.ones(self._snps.se_exposure.shape)

    @cached_property
    def _outcome_ones(self) -> np.ndarray:
        return np.ones(self._snps.se_outcome.shape)

    @cached_property
    def count(self) -> Values:
        """The number of SNPs."""
        return self._total(self._exposure_ones, self._outcome_ones)

    @cached_property
    def cross(self) -> Values:
        """Σ Γ̂γ̂/σy²."""
        return self._total(self._snps.beta_exposure, self._snps.beta_outcome * self._precision)

    @cached_property
    def weight(self) -> Values:
        """Σ w."""
        return self._total(self._beta2, self._precision)

    @cached_property
    def noise(self) -> Values:
        """Σ v, the part of Σ w that is noise in γ̂."""
        return self._total(self._se2, self._precision)

    @cached_property
    def signal(self) -> Values:
        """Σ (w − v), the denominator of dIVW."""
        return self._total(self._beta2 - self._se2, self._precision)

    @cached_property
    def slope_noise(self) -> Values:
        """Σ v(w + v), the factor on β² in the variance."""
        return self._total(self._se2 * (self._beta2 + self._se2), self._precision**2)

    @cached_property
    def pleiotropy_noise(self) -> Values:
        """Σ w/σy², the factor on τ² in the variance."""
        return self._total(self._beta2, self._precision**2)

    @cached_property
    def shared_noise(self) -> Values:
        """Σ √v, which the overlap multiplies to give Σ c/σy²."""
        return self._total(self._snps.se_exposure, 1 / self._snps.se_outcome)

    @cached_property
    def shared_slope_noise(self) -> Values:
        """Σ √v(w + v), the factor on −2β·overlap in the variance."""
        return self._total(
            self._snps.se_exposure * (self._beta2 + self._se2),
            self._precision / self._snps.se_outcome,
        )

    @cached_property
    def outcome_chi2(self) -> Values:
        """Σ Γ̂²/σy²."""
        return self._total(self._exposure_ones, self._snps.beta_outcome**2 * self._precision)

    @cached_property
    def precision(self) -> Values:
        """Σ 1/σy²."""
        return self._total(self._exposure_ones, self._precision)

    @cached_property
    def turned_exposure(self) -> Values:
        """Σ |γ̂|/σy²."""
        return self._total(np.abs(self._snps.beta_exposure), self._precision)

    @cached_property
    def turned_outcome(self) -> Values:
        """Σ ±Γ̂/σy², each SNP turned to the allele that raises the exposure."""
        signs = orientation(self._snps.beta_exposure)
        return self._total(signs, self._snps.beta_outcome * self._precision)

    @cached_property
    def kappa(self) -> Values:
        """The mean of γ̂²/σx², minus 1."""
        return self._total(self._beta2 / self._se2, self._outcome_ones) / self.count - 1
