"""Measure PooledRAPS, RerandomizedIVW and the confidence set. All methods see the same draws."""

import warnings
import zlib
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.pipeline import make_pipeline

import mrest
from benchmarks import cases
from benchmarks.cases import EFFECT
from benchmarks.common import add_simulation_arguments, kept, make_parser, markdown
from benchmarks.paper.experiments import estimator
from mrest.simulation import Population, fit_replicates, simulate, summarise_fits

POOLED, SHRINK, MREO = "Pooled RAPS", "RAPS-shrink", "dIVW, MR-EO exact"


def seed_of(name):
    return zlib.crc32(name.encode())


def percent(share):
    return f"{100 * share:.1f}"


def rivals(name):
    """The paper's methods. Egger, the median and the mode are nearly unbiased only if screened."""
    rows = [*product(["IVW"], ["5.45", "universal"])]
    rows += product(["dIVW"], ["0", "5.45", "universal", "MR-EO", "MR-EO exact"])
    if name in ("Case 1", "Case 2", "Case 3"):
        rows += product(["Egger", "Median", "Mode"], ["universal"])
    balanced = name == "Balanced"
    # Only their estimates are compared, so the bootstrap methods need next to no draws.
    models = {f"{m}, {threshold}": estimator(m, threshold, balanced, 2) for m, threshold in rows}
    return models | {method: estimator(method, "0", balanced) for method in ("RAPS", SHRINK)}


def run_pooled(name, population, models, options):
    """A summary of each method, with Pooled RAPS's RMSE over its own and that ratio's error."""

    def compute():
        all_models = models | {POOLED: mrest.PooledRAPS(overdispersion=name == "Balanced")}
        fits = fit_replicates(population, all_models, options.n, seed_of(name), options.jobs)
        squares = (fits.pivot(index="replicate", columns="method", values="effect") - EFFECT) ** 2
        relative = squares / squares.mean()
        summary = summarise_fits(fits, EFFECT).set_index("method")
        summary["ratio"] = summary["rmse"][POOLED] / summary["rmse"]
        summary["ratio_error"] = summary["ratio"] * relative.sub(relative[POOLED], axis=0).sem() / 2
        return summary.reset_index()

    return kept(options.out, f"{name} x{options.n}", compute).set_index("method")


def pooled_cells(summary):
    pooled = summary.loc[POOLED]
    return {
        "Mean": f"{pooled['mean']:.3f}",
        "Coverage, %": percent(pooled["coverage"]),
        "Failed, %": percent(pooled["failed"]),
        "RMSE": f"{pooled['rmse']:.4f}",
    }


def ratio_cell(summary, method):
    return f"{summary['ratio'][method]:.3f} ± {summary['ratio_error'][method]:.3f}"


def pooled_table(populations, options):
    rows = []
    for name, population in populations.items():
        summary = run_pooled(name, population, rivals(name), options)
        unbiased = summary[((summary["mean"] - EFFECT).abs() < 0.02) & (summary["failed"] < 0.01)]
        best = unbiased["rmse"].drop(POOLED, errors="ignore").idxmin()
        rows.append(
            {"Setting": name}
            | pooled_cells(summary)
            | {
                "Against MR-EO, exact": ratio_cell(summary, MREO),
                "Against MR-EO, Brent": ratio_cell(summary, "dIVW, MR-EO"),
                "Against the best rival": f"{ratio_cell(summary, best)} ({best})",
            }
        )
    return pd.DataFrame(rows)


def poor_selection_table(populations, options):
    rows = []
    for case in ("Case 2", "Case 5"):
        population = populations[case]
        gamma, se = population.beta_exposure, population.se_selection
        unrelated = np.random.default_rng(0).permutation(gamma)
        for kind, changes in {
            "unrelated": {"beta_selection": unrelated},
            "half-correlated": {"beta_selection": 0.5 * gamma + 0.75**0.5 * unrelated},
            "in other units": {"beta_selection": 25 * gamma, "se_selection": 25 * se},
            "wrongly signed": {"beta_selection": -gamma},
        }.items():
            models = {SHRINK: mrest.RAPSRegressor(shrinkage=True)}
            summary = run_pooled(f"{case} {kind}", replace(population, **changes), models, options)
            cells = pooled_cells(summary) | {"Against RAPS-shrink": ratio_cell(summary, SHRINK)}
            rows.append({"Setting": case, "Selection GWAS": kind} | cells)
    return pd.DataFrame(rows)


class SelfSelected:
    """50,000 SNPs, 2% with effects of SD 0.01, where the exposure GWAS also does the selecting."""

    effect = EFFECT

    def __init__(self):
        gamma = np.zeros(50_000)
        gamma[:1000] = np.random.default_rng(0).normal(0, 0.01, 1000)
        self.population = Population(gamma, 10**-2.5, 10**-2.5, effect=EFFECT)

    def draw(self, random_state):
        table = self.population.draw(random_state)
        return table.assign(z_selection=table["beta_exposure"] / table["se_exposure"])


def winners_curse_table(options):
    models = {
        "IVW, genome-wide significant SNPs": mrest.IVWRegressor("genome-wide"),
        "dIVW, the same SNPs": mrest.ScreenedDIVW("genome-wide"),
        "Rerandomized IVW": mrest.RerandomizedIVW(),
    }
    summary = kept(
        options.out,
        f"Winner's curse x{options.n_curse}",
        lambda: simulate(SelfSelected(), models, options.n_curse, seed_of("curse"), options.jobs),
    )
    table = (
        summary[["mean", "sd", "mean_se"]]
        .map("{:.4f}".format)
        .set_axis(["Mean", "SD", "SE"], axis=1)
    )
    table.insert(0, "Method", summary["method"])
    return table.assign(**{"Coverage, %": summary["coverage"].map(percent)})


def set_coverage(n_snps, size, n_replicates):
    """Coverage of the sets, for SNPs whose true effective sample size is `size`."""
    rng = np.random.default_rng(seed_of(f"{n_snps} {size}"))
    se = rng.uniform(0.007, 0.013, (3, n_snps))
    z = rng.normal(size=n_snps)
    z *= np.sqrt(size / np.sqrt(n_snps) / np.mean(z**2))
    plain = Population(z * se[0], *se, effect=EFFECT)
    variants = {
        "Set": (plain, mrest.DebiasedIVW()),
        "Set, overdispersed": (replace(plain, tau=0.01), mrest.DebiasedIVW(overdispersion=True)),
        "Set, threshold 1": (plain, mrest.ScreenedDIVW(1.0)),
        "Set after MR-EO": (plain, mrest.ScreenedDIVW()),
    }
    rows = []
    with warnings.catch_warnings(action="ignore"):
        for seed in rng.integers(2**62, size=n_replicates):
            sets, tables = {}, {}
            for name, (population, model) in variants.items():
                if population not in tables:
                    tables[population] = population.draw(seed)
                try:
                    sets[name] = model.fit(tables[population]).confidence_set()
                except mrest.exceptions.InputError:
                    sets[name] = [(-np.inf, np.inf)]  # no SNP passed, so nothing is ruled out
            sets["Usual interval"] = [variants["Set"][1].conf_int()]
            covers = {
                name: any(low <= EFFECT <= high for low, high in s) for name, s in sets.items()
            }
            rows.append(covers | {"Set is unbounded": np.isinf(sets["Set"]).any()})
    return {"SNPs": n_snps, "Effective sample size": size} | pd.DataFrame(rows).mean().to_dict()


def confidence_set_table(options):
    def compute():
        settings = product((30, 100, 1000), (1, 3, 10, 20, 200))
        return pd.DataFrame(
            Parallel(options.jobs)(delayed(set_coverage)(*s, options.n_sets) for s in settings)
        )

    table = kept(options.out, f"Confidence sets x{options.n_sets}", compute)
    return pd.concat([table.iloc[:, :2], table.iloc[:, 2:].map(percent)], axis=1)


def cad_on_cad_table(data):
    table = pd.read_csv(data / "cad_cad.csv")
    more = [mrest.RAPSRegressor(shrinkage=True), mrest.PooledRAPS(), mrest.RerandomizedIVW()]
    more += [
        make_pipeline(mrest.ThresholdSelector(), m)
        for m in (mrest.MedianRegressor(), mrest.ModeRegressor())
    ]
    results = pd.concat([mrest.compare(table), mrest.compare(table, more)])
    rows = [
        (
            r.method,
            f"{r.n_instruments:,}",
            f"{r.effect:.3f}",
            f"{r.ci_lower:.2f} to {r.ci_upper:.2f}",
        )
        for r in results.itertuples()
    ]
    pieces = mrest.DebiasedIVW().fit(table).confidence_set()
    rows.append(
        (
            "dIVW's confidence set",
            f"{len(table):,}",
            "",
            "; ".join(f"{a:.2f} to {b:.2f}" for a, b in pieces),
        )
    )
    return pd.DataFrame(rows, columns=["Method", "SNPs", "Estimate", "95% interval"])


def main():
    parser = make_parser(__doc__)
    add_simulation_arguments(parser, "extensions")
    options = parser.parse_args()
    # Rerandomized IVW covers close to 94%, and it takes many replicates to tell on which side.
    counts = (50, 50, 50) if options.quick else (4000, 8000, 40_000)
    options.n, options.n_sets, options.n_curse = counts
    warnings.simplefilter("ignore", mrest.exceptions.WeakInstrumentWarning)
    populations = {f"Case {n}": cases.summary_case(options.data, n) for n in (1, 2, 3)}
    populations |= {
        f"Case {n}": cases.individual_case(options.data, n).summary_level() for n in (4, 5, 6, 7)
    }
    populations["Balanced"] = cases.balanced_case(options.data)
    for title, make_table in {
        "Pooled RAPS": lambda: pooled_table(populations, options),
        "A poor selection GWAS": lambda: poor_selection_table(populations, options),
        "Winner's curse": lambda: winners_curse_table(options),
        "Confidence sets": lambda: confidence_set_table(options),
        "CAD on itself": lambda: cad_on_cad_table(options.data),
    }.items():
        print(f"## {title}\n\n{markdown(make_table())}\n", flush=True)


if __name__ == "__main__":
    main()
