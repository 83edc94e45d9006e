"""Checks of a fitted model: heterogeneity, pleiotropy, strength, influence and direction."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mrest._arguments import check_number
from mrest._columns import to_floats
from mrest._estimators.base import Estimate, summary_columns
from mrest._estimators.models import Fit, inspect_fit
from mrest._leave_one_out import estimates_without_each
from mrest._stats import heterogeneity as statistics
from mrest._stats import inference
from mrest._stats.effects import ratio_variances
from mrest._stats.egger import egger
from mrest._stats.ivw import ratio
from mrest._stats.screening import effective_sample_size
from mrest._stats.sums import Sums
from mrest.exceptions import InputError

__all__ = [
    "cochran_q",
    "cochran_q_by_snp",
    "egger_intercept",
    "f_statistics",
    "instrument_strength",
    "leave_one_out",
    "single_snp",
    "standardised_residuals",
    "steiger",
]

_ESTIMATE_COLUMNS = ("effect", "std_error", "ci_lower", "ci_upper", "p_value")


def _by_snp(fit: Fit, **columns: np.ndarray) -> pd.DataFrame:
    """A row for each SNP in use, under the table's own index."""
    source = fit.table.columns
    rows = fit.used(np.arange(source.n_rows))
    index = rows if source.index is None else source.index[rows]
    return pd.DataFrame({"snp": source.labels()[rows], **columns}, index=index, copy=False)


def _estimates_by_snp(fit: Fit, estimate: Estimate) -> pd.DataFrame:
    columns = summary_columns("", estimate, 1, 0.0)
    return _by_snp(fit, **{name: columns[name] for name in _ESTIMATE_COLUMNS})


def _require_snps(fit: Fit, minimum: int, purpose: str) -> int:
    count = len(fit.snps.beta_exposure)
    if count < minimum:
        raise InputError(f"{purpose} needs at least {minimum} SNPs, but the model uses {count}.")
    return count


def _f(fit: Fit) -> np.ndarray:
    return (fit.snps.beta_exposure / fit.snps.se_exposure) ** 2


def _sample_sizes(fit: Fit, study: str, given: float | None) -> np.ndarray:
    """A study's size at each SNP in use; where a few are missing, the median of the rest."""
    if given is not None:
        check_number(f"n_{study}", given, 3, strict=True)
        return np.full(len(fit.snps.beta_exposure), float(given))
    for name in (f"samplesize_{study}", f"n_{study}"):
        if name in fit.table.columns:
            sizes = to_floats(fit.used(fit.table.columns.values(name)))
            known = np.isfinite(sizes) & (sizes > 3)
            if known.any():
                return np.where(known, sizes, np.median(sizes[known]))
    raise InputError(
        f"Steiger's test needs the size of the {study} study. Add a column samplesize_{study}, or "
        f"pass n_{study}."
    )


def standardised_residuals(model: Any, table: Any, y: Any = None) -> pd.DataFrame:
    """Give each SNP's distance from the fitted line, in units of its own SD.

    The SD allows for noise in the exposure effect, and for the model's τ² and overlap. Under the
    model the residuals are standard normal.

    Parameters
    ----------
    model : regressor, pipeline or grid search
        A fitted model. Only the SNPs that it uses are looked at.
    table : DataFrame or array-like
        The SNP table.
    y : array-like, optional
        The outcome effects, if the table has no ``beta_outcome``.

    Returns
    -------
    DataFrame
        ``snp``, ``residual`` and its two-sided ``p_value``.

    Examples
    --------
    >>> import mrest
    >>> table = mrest.datasets.make_summary_data(random_state=4)
    >>> model = mrest.DebiasedIVW().fit(table)
    >>> mrest.diagnostics.standardised_residuals(model, table).head(2).round(2)
        snp  residual  p_value
    0  snp1     -0.61     0.55
    1  snp2      0.87     0.38
    """
    fit = inspect_fit(model, table, y).warn_if_cursed()
    residuals = fit.regressor._residuals(fit.snps)
    return _by_snp(fit, residual=residuals, p_value=inference.two_sided_p(residuals))


def cochran_q(model: Any, table: Any, y: Any = None) -> pd.DataFrame:
    """Test whether the SNPs disagree by more than chance, a sign of pleiotropy.

    The classical Q ignores noise in the exposure effects, so with weak instruments it finds
    heterogeneity that is not there. Go by the ``"weak-iv"`` row.

    Parameters
    ----------
    model : regressor, pipeline or grid search
        A fitted model. Only the SNPs that it uses are looked at.
    table : DataFrame or array-like
        The SNP table.
    y : array-like, optional
        The outcome effects, if the table has no ``beta_outcome``.

    Returns
    -------
    DataFrame
        ``q``, ``dof``, ``p_value`` and ``i2`` (0 to 1), in the rows ``"classical"`` (around the
        IVW line), ``"weak-iv"`` and, with 3 SNPs or more, ``"egger"`` (around Egger's line).

    Examples
    --------
    >>> import mrest
    >>> table = mrest.datasets.make_summary_data(random_state=4)
    >>> model = mrest.DebiasedIVW().fit(table)
    >>> mrest.diagnostics.cochran_q(model, table).round(2)
                    q  dof  p_value   i2
    test
    classical  996.73  999     0.51  0.0
    weak-iv    943.13  999     0.90  0.0
    egger      987.67  998     0.59  0.0
    """
    fit = inspect_fit(model, table, y).warn_if_cursed()
    count = _require_snps(fit, 2, "Cochran's Q")
    tests = {
        "classical": (statistics.classical_q_terms(fit.snps).sum(), count - 1),
        "weak-iv": (statistics.weak_q_terms(fit.snps, fit.overlap).sum(), count - 1),
    }
    if count > 2:
        tests["egger"] = (egger(Sums(fit.snps)).q, count - 2)
    q, dof = map(np.array, zip(*tests.values(), strict=True))
    return pd.DataFrame(
        {"q": q, "dof": dof, "p_value": special.chdtrc(dof, q), "i2": statistics.i_squared(q, dof)},
        index=pd.Index(list(tests), name="test"),
    )


def cochran_q_by_snp(model: Any, table: Any, y: Any = None) -> pd.DataFrame:
    """Give each SNP's term in Cochran's Q, and its share of the whole.

    Parameters
    ----------
    model : regressor, pipeline or grid search
        A fitted model. Only the SNPs that it uses are looked at.
    table : DataFrame or array-like
        The SNP table.
    y : array-like, optional
        The outcome effects, if the table has no ``beta_outcome``.

    Returns
    -------
    DataFrame
        ``snp``, ``q_classical``, ``share_classical``, ``q_weak_iv`` and ``share_weak_iv``.

    Examples
    --------
    >>> import mrest
    >>> table = mrest.datasets.make_summary_data(random_state=4)
    >>> model = mrest.DebiasedIVW().fit(table)
    >>> mrest.diagnostics.cochran_q_by_snp(model, table).nlargest(1, "q_weak_iv")["snp"].item()
    'snp584'
    """
    fit = inspect_fit(model, table, y).warn_if_cursed()
    _require_snps(fit, 2, "Cochran's Q")
    classical = statistics.classical_q_terms(fit.snps)
    weak = statistics.weak_q_terms(fit.snps, fit.overlap)
    return _by_snp(
        fit,
        q_classical=classical,
        share_classical=ratio(classical, classical.sum()),
        q_weak_iv=weak,
        share_weak_iv=ratio(weak, weak.sum()),
    )


def egger_intercept(model: Any, table: Any, y: Any = None) -> pd.DataFrame:
    """Test for directional pleiotropy by Egger's intercept, and say whether the test is sound.

    Where I²GX is under about 0.9, noise in the exposure effects flattens Egger's slope and gives
    it an intercept even without pleiotropy.

    Parameters
    ----------
    model : regressor, pipeline or grid search
        A fitted model. Only the SNPs that it uses are looked at.
    table : DataFrame or array-like
        The SNP table.
    y : array-like, optional
        The outcome effects, if the table has no ``beta_outcome``.

    Returns
    -------
    DataFrame
        One row: ``intercept``, ``std_error``, ``p_value`` and ``i2_gx``.

    Examples
    --------
    >>> import mrest
    >>> table = mrest.datasets.make_summary_data(random_state=4)
    >>> model = mrest.DebiasedIVW().fit(table)
    >>> mrest.diagnostics.egger_intercept(model, table).round(3)
       intercept  std_error  p_value  i2_gx
    0     -0.001        0.0    0.003  0.372
    """
    fit = inspect_fit(model, table, y).warn_if_cursed()
    _require_snps(fit, 3, "Egger's intercept")
    line = egger(Sums(fit.snps))
    std_error = np.sqrt(line.intercept_variance)
    row = {
        "intercept": line.intercept,
        "std_error": std_error,
        "p_value": inference.p_value(line.intercept, std_error, line.dof),
        "i2_gx": statistics.i_squared_gx(fit.snps),
    }
    return pd.DataFrame([row])


def f_statistics(model: Any, table: Any, y: Any = None) -> pd.DataFrame:
    """Give each SNP's F statistic, the square of its z-score for the exposure.

    Parameters
    ----------
    model : regressor, pipeline or grid search
        A fitted model. Only the SNPs that it uses are looked at.
    table : DataFrame or array-like
        The SNP table.
    y : array-like, optional
        The outcome effects, if the table has no ``beta_outcome``.

    Returns
    -------
    DataFrame
        ``snp`` and ``f``.

    Examples
    --------
    >>> import mrest
    >>> table = mrest.datasets.make_summary_data(random_state=4)
    >>> model = mrest.DebiasedIVW().fit(table)
    >>> mrest.diagnostics.f_statistics(model, table).head(2).round(1)
        snp    f
    0  snp1  1.0
    1  snp2  0.1
    """
    fit = inspect_fit(model, table, y)
    return _by_snp(fit, f=_f(fit))


def instrument_strength(model: Any, table: Any, y: Any = None) -> pd.DataFrame:
    """Summarise the strength of the SNPs in use.

    Parameters
    ----------
    model : regressor, pipeline or grid search
        A fitted model. Only the SNPs that it uses are looked at.
    table : DataFrame or array-like
        The SNP table.
    y : array-like, optional
        The outcome effects, if the table has no ``beta_outcome``.

    Returns
    -------
    DataFrame
        One row: ``n_instruments``, ``mean_f``, ``share_weak`` (with F under 10), ``kappa`` and
        ``effective_sample_size``.

    Examples
    --------
    >>> import mrest
    >>> table = mrest.datasets.make_summary_data(random_state=4)
    >>> model = mrest.DebiasedIVW().fit(table)
    >>> mrest.diagnostics.instrument_strength(model, table)[["mean_f", "share_weak"]].round(2)
       mean_f  share_weak
    0    2.95        0.94
    """
    fit = inspect_fit(model, table, y)
    f, kappa = _f(fit), Sums(fit.snps).kappa
    row = {
        "n_instruments": len(f),
        "mean_f": f.mean(),
        "share_weak": np.mean(f < 10),
        "kappa": kappa,
        "effective_sample_size": effective_sample_size(kappa, len(f), fit.screen.threshold),
    }
    return pd.DataFrame([row])


def single_snp(model: Any, table: Any, y: Any = None) -> pd.DataFrame:
    """Give each SNP's own estimate, the Wald ratio.

    The standard error allows for noise in both effects, by the delta method. The interval is
    unreliable for a weak SNP, and all is NaN where the exposure effect is 0.

    Parameters
    ----------
    model : regressor, pipeline or grid search
        A fitted model. Only the SNPs that it uses are looked at.
    table : DataFrame or array-like
        The SNP table.
    y : array-like, optional
        The outcome effects, if the table has no ``beta_outcome``.

    Returns
    -------
    DataFrame
        ``snp``, ``effect``, ``std_error``, ``ci_lower``, ``ci_upper`` (95%) and ``p_value``.

    Examples
    --------
    >>> import mrest
    >>> table = mrest.datasets.make_summary_data(random_state=4)
    >>> model = mrest.DebiasedIVW().fit(table)
    >>> mrest.diagnostics.single_snp(model, table)[["snp", "effect"]].head(2).round(2)
        snp  effect
    0  snp1    1.27
    1  snp2   -3.82
    """
    fit = inspect_fit(model, table, y)
    snps = fit.snps
    ratios = ratio(snps.beta_outcome, snps.beta_exposure)
    variances = ratio_variances(snps, ratios, fit.overlap)
    return _estimates_by_snp(fit, Estimate(ratios, variances, np.nan))


def leave_one_out(model: Any, table: Any, y: Any = None) -> pd.DataFrame:
    """Give the estimate without each SNP in turn, at the fitted threshold.

    IVW, dIVW and Egger take time in proportion to the number of SNPs. Other methods are refitted
    for each SNP, which is slow where they bootstrap.

    Parameters
    ----------
    model : regressor, pipeline or grid search
        A fitted model. Only the SNPs that it uses are looked at.
    table : DataFrame or array-like
        The SNP table.
    y : array-like, optional
        The outcome effects, if the table has no ``beta_outcome``.

    Returns
    -------
    DataFrame
        ``snp``, the one left out; then ``effect``, ``std_error``, ``ci_lower``, ``ci_upper``
        (95%) and ``p_value``, which are NaN where the other SNPs give no usable estimate.

    Examples
    --------
    >>> import mrest
    >>> table = mrest.datasets.make_summary_data(random_state=4)
    >>> model = mrest.DebiasedIVW().fit(table)
    >>> mrest.diagnostics.leave_one_out(model, table)["effect"].round(2).max().item()
    0.43
    """
    fit = inspect_fit(model, table, y)
    return _estimates_by_snp(fit, estimates_without_each(fit))


def steiger(
    model: Any,
    table: Any,
    y: Any = None,
    *,
    n_exposure: float | None = None,
    n_outcome: float | None = None,
) -> pd.DataFrame:
    """Test whether the SNPs explain more of the exposure than of the outcome (Steiger).

    If they do not, the effect may run the other way. The formulas are those for quantitative
    traits, and only a rough guide for a disease. Measurement error can reverse the verdict.

    Parameters
    ----------
    model : regressor, pipeline or grid search
        A fitted model. Only the SNPs that it uses are looked at.
    table : DataFrame or array-like
        The SNP table.
    y : array-like, optional
        The outcome effects, if the table has no ``beta_outcome``.
    n_exposure, n_outcome : float, optional
        The studies' sizes; by default the columns ``samplesize_exposure`` and
        ``samplesize_outcome``.

    Returns
    -------
    DataFrame
        One row: ``r2_exposure``, ``r2_outcome``, ``expected_direction``, ``z`` and ``p_value``.

    Examples
    --------
    >>> import mrest
    >>> table = mrest.datasets.make_summary_data(random_state=4)
    >>> model = mrest.DebiasedIVW().fit(table)
    >>> mrest.diagnostics.steiger(model, table)["expected_direction"].item()
    True
    """
    fit = inspect_fit(model, table, y)
    snps = fit.snps
    sizes = [_sample_sizes(fit, "exposure", n_exposure), _sample_sizes(fit, "outcome", n_outcome)]
    z_scores = [snps.beta_exposure / snps.se_exposure, snps.beta_outcome / snps.se_outcome]
    explained = np.array(list(map(statistics.variance_explained, z_scores, sizes)))
    z = statistics.direction_z(explained, np.mean(sizes, axis=1), len(snps.beta_exposure))
    row = {
        "r2_exposure": explained[0],
        "r2_outcome": explained[1],
        "expected_direction": z > 0,
        "z": z,
        "p_value": inference.two_sided_p(z),
    }
    return pd.DataFrame([row])
