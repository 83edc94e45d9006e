"""Does a grid search over thresholds, with default scoring, do as well as MR-EO in Case 2?"""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import GridSearchCV, KFold

import mrest
from benchmarks.cases import EFFECT, summary_case
from benchmarks.common import make_parser, markdown

THRESHOLDS = [0, 0.5, 1, 1.5, 2, 2.5, 3, "universal", "genome-wide"]


def replicate(population, seed):
    table = population.draw(seed)
    table["z_selection"] = table["beta_selection"] / table["se_selection"]
    X = table[["beta_exposure", "se_exposure", "se_outcome", "z_selection"]].to_numpy()
    y = table["beta_outcome"].to_numpy()
    row = {}
    with warnings.catch_warnings(action="ignore"):
        row["MR-EO"] = mrest.ScreenedDIVW().fit(X, y).effect_
        for name, scoring in [
            ("Grid search, default score", None),
            ("Grid search, `profile_scorer`", mrest.metrics.profile_scorer),
            ("Grid search, R²", "r2"),
        ]:
            search = GridSearchCV(
                mrest.ScreenedDIVW(),
                {"threshold": THRESHOLDS},
                cv=KFold(5, shuffle=True, random_state=seed),
                scoring=scoring,
            ).fit(X, y)
            row[name] = search.best_estimator_.effect_
    return row, bool(np.isnan(search.cv_results_["mean_test_score"]).any())


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    arguments = parser.parse_args()
    population = summary_case(arguments.data, 2)
    runs = Parallel(-1)(delayed(replicate)(population, s) for s in range(arguments.replicates))
    effects = pd.DataFrame([row for row, _ in runs])
    rmse = ((effects - EFFECT) ** 2).mean() ** 0.5
    table = pd.DataFrame(
        {"Mean": effects.mean(), "RMSE": rmse, "RMSE / MR-EO's": rmse / rmse.iloc[0]}
    )
    print(markdown(table.map("{:.3f}".format).reset_index(names="Threshold chosen by")))
    print(f"\nSearches that went on past a fold with no SNP: {sum(empty for _, empty in runs)}")


if __name__ == "__main__":
    main()
