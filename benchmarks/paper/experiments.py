"""The paper's simulations."""

import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

import mrest
from benchmarks.cases import EFFECT
from benchmarks.common import kept
from mrest.simulation import IndividualPopulation, fit_replicates, summarise_fits

PUBLISHED = pd.read_csv(Path(__file__).with_name("published.csv"), dtype=str)
THRESHOLDS = {"0": 0.0, "5.45": 5.45, "universal": "universal"}
_REPLICATES = {
    ("IVW", "dIVW"): 10_000,
    ("Egger", "RAPS", "RAPS-shrink"): 2000,
    ("Median", "Mode"): 500,
}
_INDIVIDUAL_REPLICATES = 500


def estimator(method, threshold, overdispersion, n_bootstrap=1000):
    """The estimator behind a row of the paper's tables, with its search for MR-EO."""
    if threshold.startswith("MR-EO"):
        search = "exact" if threshold.endswith("exact") else "brent"
        return mrest.ScreenedDIVW(search=search, overdispersion=overdispersion)
    z = THRESHOLDS[threshold]
    if method == "IVW":
        return mrest.IVWRegressor(z)
    if method == "dIVW":
        return mrest.ScreenedDIVW(z, overdispersion=overdispersion)
    model = {
        "Egger": mrest.EggerRegressor(),
        "Median": mrest.MedianRegressor(n_bootstrap=n_bootstrap),
        "Mode": mrest.ModeRegressor(n_bootstrap=n_bootstrap),
        "RAPS": mrest.RAPSRegressor(overdispersion=overdispersion),
        "RAPS-shrink": mrest.RAPSRegressor(overdispersion=overdispersion, shrinkage=True),
    }[method]
    return make_pipeline(mrest.ThresholdSelector(z), model) if z else model


def _replicates(full, options):
    return max(full // 100, 10) if options.quick else full


def _simulate(population, models, n_replicates, name, options):
    def compute():
        seed = zlib.crc32(name.encode())
        fits = fit_replicates(population, models, n_replicates, seed, options.jobs)
        # The paper's coverage is that of the normal interval, for Egger too.
        margin = 1.959964 * fits["std_error"]
        fits = fits.assign(ci_lower=fits["effect"] - margin, ci_upper=fits["effect"] + margin)
        summary = summarise_fits(fits, EFFECT)
        sizes = fits.groupby("method", sort=False)["effective_sample_size"].mean()
        return summary.assign(mean_effective_sample_size=sizes.to_numpy())

    return kept(options.out, f"{name} x{n_replicates}", compute)


def run_setting(name, population, options):
    """Our counterpart of each published row, and MR-EO with the exact search."""
    rows = PUBLISHED.loc[PUBLISHED["setting"] == name, ["method", "threshold"]].to_numpy().tolist()
    rows.insert(rows.index(["dIVW", "MR-EO"]) + 1, ["dIVW", "MR-EO exact"])
    groups = _REPLICATES
    if isinstance(population, IndividualPopulation):
        groups = {("IVW", "dIVW", "RAPS", "RAPS-shrink"): _INDIVIDUAL_REPLICATES}
    results = []
    for methods, full in groups.items():
        models = {
            f"{method}/{threshold}": estimator(method, threshold, not name.startswith("Case"))
            for method, threshold in rows
            if method in methods
        }
        if models:
            replicates = _replicates(full, options)
            results.append(
                _simulate(population, models, replicates, f"{name} {methods[0]}", options)
            )
    ours = pd.concat(results).set_index("method").loc[["/".join(row) for row in rows]]
    ours.index = pd.MultiIndex.from_tuples(map(tuple, rows))
    return ours


def count_selected(name, population, options):
    """The mean numbers of selected SNPs, and of non-null ones among them."""
    n_replicates = _replicates(10_000, options)

    def compute():
        rng, rows = np.random.default_rng(0), []
        for _ in range(n_replicates):
            table = population.draw(rng)
            for threshold in ("5.45", "universal", "MR-EO"):
                support = np.zeros(population.n_snps, dtype=bool)
                if (
                    threshold != "5.45"
                    or (table["beta_selection"] / table["se_selection"]).abs().max() > 5.45
                ):
                    support = estimator("dIVW", threshold, False).fit(table).support_
                rows.append(
                    (threshold, support.sum(), population.beta_exposure[support].astype(bool).sum())
                )
        counts = pd.DataFrame(rows, columns=["threshold", "all", "non_null"])
        counts = counts.groupby("threshold", sort=False).agg(["mean", "sem"])
        return counts.set_axis(map("_".join, counts.columns), axis=1).reset_index()

    return kept(options.out, f"{name} counts x{n_replicates}", compute).assign(n=n_replicates)


def sweep_thresholds(population, options):
    """dIVW in Case 3 at 100 thresholds from 0 to 10."""
    n_replicates = _replicates(1000, options)

    def compute():
        models = [mrest.ScreenedDIVW(z) for z in np.linspace(0, 10, 100)]
        fits = fit_replicates(population, models, n_replicates, 0, options.jobs)
        columns = ["threshold", "effect", "std_error", "effective_sample_size"]
        return fits.loc[fits["status"] == "ok", columns]

    return kept(options.out, f"Threshold sweep x{n_replicates}", compute)
