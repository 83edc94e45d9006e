from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import mrest
from benchmarks import cases
from mrest import theory
from mrest.simulation import Population, fit_replicates
from tests.helpers import reference_file

_RNG = np.random.default_rng(0)
POPULATION = Population(
    _RNG.normal(0, 0.013, 800), *_RNG.uniform(0.008, 0.012, (3, 800)), effect=1.0
)


@pytest.mark.parametrize("case, kappa", [(1, 2.90), (2, 1.05), (3, 7.78)])
def test_kappa_of_the_papers_cases(case, kappa):
    assert round(theory.kappa(cases.summary_case(reference_file("data"), case)), 2) == kappa


@pytest.mark.parametrize("case, size", [(4, 21.41), (5, 41.77), (6, 208.84), (7, 43.10)])
def test_effective_sample_size_of_the_individual_level_cases(case, size):
    population = cases.individual_case(reference_file("data"), case)
    assert theory.effective_sample_size(population) == approx(size, rel=0.01)


@pytest.mark.parametrize(
    ("share", "limits"),
    [(0.25, [0.383, 0.373, 0.375]), (0.5, [0.421, 0.408, 0.408]), (0.75, [0.453, 0.451, 0.439])],
)
def test_limits_under_directional_pleiotropy(share, limits):
    population = cases.directional_case(reference_file("data"), share)
    assert [round(theory.divw_limit(population, z), 3) for z in (0, 5.45, "universal")] == limits


def test_the_papers_formulas():
    q = theory.selection_probabilities(POPULATION, 1.5)
    w, v = (
        (x / POPULATION.se_outcome) ** 2 for x in (POPULATION.beta_exposure, POPULATION.se_exposure)
    )
    assert theory.ivw_bias(POPULATION, 1.5) == approx(-(q @ v) / (q @ (w + v)))
    assert theory.divw_variance(POPULATION, 1.5) == approx(
        q @ (w + v + v * (w + 2 * v)) / (q @ w) ** 2
    )
    null = replace(POPULATION, effect=0.0)
    assert theory.ivw_variance(null, 1.5) == approx(1 / (q @ (w + v)))
    assert theory.power(null, alpha=0.1) == approx(0.1)


@pytest.mark.parametrize(
    ("threshold", "options"),
    [
        (0, {}),
        (1.5, {"tau": 0.01, "overlap": 0.4}),
        (1.0, {"direct_effects": 0.015 * (POPULATION.beta_exposure > 0)}),
        (0, {"effect": 0.06}),
    ],
)
def test_theory_agrees_with_simulation(threshold, options):
    population, n = replace(POPULATION, **options), 1200
    models = [
        mrest.IVWRegressor(threshold),
        mrest.ScreenedDIVW(threshold, overlap=population.overlap),
    ]
    fits = fit_replicates(population, models, n, 0)
    ivw, divw = fits[::2], fits[1::2]
    for rows, limit, variance in [
        (ivw, population.effect + theory.ivw_bias(population, threshold), theory.ivw_variance),
        (divw, theory.divw_limit(population, threshold), theory.divw_variance),
    ]:
        sd = np.sqrt(variance(population, threshold))
        assert rows["effect"].std() == approx(sd, rel=3 / np.sqrt(2 * n))
        assert rows["effect"].median() == approx(limit, abs=3 * 1.25 * sd / np.sqrt(n))
    count = theory.expected_n_instruments(population, threshold)
    assert divw["n_instruments"].mean() == approx(count, rel=0.005)
    assert (divw["p_value"] < 0.05).mean() == approx(theory.power(population, threshold), abs=0.045)
