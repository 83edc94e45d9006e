"""Our results beside the paper's, as Markdown tables."""

import numpy as np
import pandas as pd
from sklearn.base import clone

from benchmarks.paper.causes import cause_of
from benchmarks.paper.experiments import PUBLISHED, estimator
from mrest import compare, theory

# Each measure's heading, and the factor that puts it in the paper's units.
_MEASURES = {
    "mean": ("Mean", 1),
    "sd": ("SD", 1),
    "mean_se": ("SE", 1),
    "coverage": ("Coverage, %", 100),
}

# Method, overdispersion, then the paper's cells at λ = 0, 5.45, √(2 log p) and MR-EO.
_REAL_DATA = [
    ("IVW", False, "0.315 (0.050)", "0.282 (0.084)", "0.319 (0.068)"),
    ("dIVW", False, "0.365 (0.058)", "0.287 (0.085)", "0.331 (0.071)", "0.345 (0.058)"),
    ("dIVW", True, "0.365 (0.067)", "0.287 (0.100)", "0.331 (0.082)", "0.345 (0.067)"),
    ("Egger", False, "0.386 (0.077)", "0.513 (0.184)", "0.390 (0.129)"),
    ("Median", False, "0.322 (0.097)", "0.278 (0.124)", "0.304 (0.116)"),
    ("Mode", False, "0.739 (402.9)", "0.499 (0.402)", "0.488 (4.241)"),
    ("RAPS", False, "0.382 (0.061)"),
    ("RAPS", True, "0.367 (0.067)"),
    ("RAPS-shrink", False, "0.388 (0.060)"),
    ("RAPS-shrink", True, "0.374 (0.067)"),
]
_REAL_DATA_THRESHOLDS = ["0", "5.45", "universal", "MR-EO"]
_REAL_DATA_SIZES = ["1119; 226.8", "44; 16.3", "165; 25.7", "1029; 232.4"]

# All selected SNPs and the non-null ones, at λ = 5.45, √(2 log p) and MR-EO.
_COUNTS = {
    "Case 1": [("12.8", "12.8"), ("18.4", "18.2"), ("27.0", "19.8")],
    "Case 2": [("3.9", "3.9"), ("9.2", "9.0"), ("63.2", "27.8")],
    "Case 3": [("23.8", "23.8"), ("84.4", "84.4"), ("1019.6", "1019.6")],
}


def agrees(ours, error, n_ours, printed, n_paper):
    """Is the difference within three of its Monte Carlo errors, plus the paper's rounding?"""
    rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    return abs(ours - float(printed)) <= 3 * error * np.sqrt(1 + n_ours / n_paper) + rounding


def real_data_table(table):
    rows, sizes = [], {"Method": "SNPs; effective sample size"}
    for method, overdispersion, *cells in _REAL_DATA:
        row = {"Method": method + ", overdispersed" * overdispersion}
        for threshold, printed, size in zip(
            _REAL_DATA_THRESHOLDS, cells, _REAL_DATA_SIZES, strict=False
        ):
            model = clone(estimator(method, threshold, overdispersion, n_bootstrap=10_000))
            fit = compare(table, [model]).iloc[0]
            row[threshold] = f"{fit.effect:.3f} ({fit.std_error:.3f}) / {printed}"
            sizes.setdefault(
                threshold, f"{fit.n_instruments}; {fit.effective_sample_size:.1f} / {size}"
            )
        rows.append(row)
    return pd.DataFrame([sizes, *rows])


def simulation_table(name, ours, population):
    """The table of one setting, and for each compared figure "agrees" or its cause."""
    published = PUBLISHED[PUBLISHED["setting"] == name].set_index(["method", "threshold"])
    n_paper = 1000 if name.startswith("Directional") else 10_000
    rows, verdicts = [], []
    for (method, threshold), result in ours.iterrows():
        paper = (
            published.loc[method, threshold].dropna()
            if (method, threshold) in published.index
            else {}
        )
        n = result["n_replicates"] * (1 - result["failed"])
        row = {"Method": method, "λ": threshold, "Replicates": f"{result['n_replicates']:,.0f}"}
        if threshold.startswith("MR-EO"):
            row["λ"] += _beside(f" {result['mean_threshold']:.2f}", paper.get("mean_threshold"))
        if result["failed"]:
            row["Replicates"] += f" ({result['failed']:.1%} failed)"
        for measure, (heading, factor) in _MEASURES.items():
            value, error = factor * result[measure], factor * result[f"{measure}_mc_error"]
            row[heading] = _beside(f"{value:.{3 if factor == 1 else 1}f}", paper.get(measure))
            if measure not in paper:
                continue
            if measure == "coverage":
                # A share of exactly 0 or 1 has no spread of its own to go by.
                share = float(paper[measure]) / 100
                error = max(error, 100 * np.sqrt(share * (1 - share) / n))
            verdict = "agrees"
            if not agrees(value, error, n, paper[measure], n_paper):
                verdict = cause_of(name, method, threshold, measure)
                row[heading] += f" **{verdict}**"
            verdicts.append(verdict)
        if "limit" in paper:
            limit = theory.divw_limit(population, estimator(method, threshold, True).threshold)
            row["Limit"] = _beside(f"{limit:.3f}", paper["limit"])
        rows.append(row)
    return pd.DataFrame(rows), verdicts


def counts_table(counts):
    rows = []
    for name, ours in counts.items():
        for result, printed in zip(ours.to_dict("records"), _COUNTS[name], strict=True):
            row = {"Case": name, "λ": result["threshold"], "Replicates": f"{result['n']:,}"}
            for kind, heading, figure in zip(
                ("all", "non_null"), ("Selected", "Non-null"), printed, strict=True
            ):
                mean = result[f"{kind}_mean"]
                row[heading] = _beside(f"{mean:.1f}", figure)
                if not agrees(mean, result[f"{kind}_sem"], result["n"], figure, 10_000):
                    row[heading] += f" **{cause_of(name, 'counts', result['threshold'], kind)}**"
            rows.append(row)
    return pd.DataFrame(rows)


def _beside(ours, printed):
    return ours if printed is None else f"{ours} / {printed}"
