"""The estimates of a fitted method without each SNP in turn."""

import copy

import numpy as np

from mrest._estimators.base import Estimate, SumsRegressor
from mrest._estimators.models import Fit
from mrest._estimators.screening import Screen, effects_of
from mrest._progress import progress_bar
from mrest._stats.sums import Sums, add_all_but_one
from mrest._warnings import collect_warnings
from mrest.exceptions import InputError


def estimates_without_each(fit: Fit) -> Estimate:
    """Arrays with an entry for each SNP in use; NaN where the rest give no usable estimate."""
    regressor, n_snps = fit.regressor, len(fit.snps.beta_exposure)
    if n_snps <= regressor._min_snps:
        raise InputError(
            f"Leave-one-out for {regressor._method} needs at least {regressor._min_snps + 1} "
            f"SNPs, but has {n_snps}."
        )
    if not isinstance(regressor, SumsRegressor):
        return _refit(fit)
    sums = Sums(fit.snps, add_all_but_one())
    unscreened = Sums(effects_of(fit.table), add_all_but_one(fit.screen.mask))
    estimate = regressor._from_sums(sums, unscreened)
    flawed = np.any(list(regressor._flaws(sums, unscreened).values()), axis=0)
    return estimate._replace(
        effect=np.where(flawed, np.nan, estimate.effect),
        variance=np.where(flawed, np.nan, estimate.variance),
    )


def _refit(fit: Fit) -> Estimate:
    in_use = np.ones(fit.table.n_snps, dtype=bool) if fit.screen.mask is None else fit.screen.mask
    regressor, rows = copy.copy(fit.regressor), []
    with (
        collect_warnings(),
        progress_bar("Leaving one out", int(in_use.sum()), unit=" SNPs") as bar,
    ):
        for position in np.flatnonzero(in_use):
            mask = in_use.copy()
            mask[position] = False
            estimate = regressor._estimate(fit.table, Screen(mask, fit.screen.threshold))
            rows.append((np.nan,) * 4 if estimate.flaw else estimate[:4])
            bar.update()
    return Estimate(*np.array(rows).T)
