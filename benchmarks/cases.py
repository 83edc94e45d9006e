"""The populations of Ye, Shao and Kang (2021)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrest.simulation import IndividualPopulation, Population

EFFECT = 0.4


def summary_case(data, number):
    """Case 1, 2 or 3."""
    if number == 3:
        names = ["beta.exposure", "se.exposure", "se.outcome", "se.selection"]
        table = pd.read_csv(data / "bmi_cad.csv")
    else:
        names = ["gamma", "se_exposure", "se_outcome", "se_selection"]
        table = pd.read_csv(data / f"case{number}_population.csv")
    return Population(*(table[name] for name in names), effect=EFFECT)


def individual_case(data, number):
    """Case 4, 5, 6 or 7."""
    n_people, n_non_null, heritability = {
        4: (10_000, 200, 0.1),
        5: (10_000, 1000, 0.2),
        6: (50_000, 1000, 0.2),
        7: (10_000, 2000, 0.2),
    }[number]
    phi = pd.read_csv(data / "cases4to7_phi.csv")["phi"].to_numpy()
    gamma = np.zeros(2000)
    gamma[:n_non_null] = phi[:n_non_null] * np.sqrt(2 * heritability / n_non_null)
    return IndividualPopulation(
        gamma,
        n_people,
        effect=EFFECT,
        confounder_variance=0.6 * (1 - heritability),
        exposure_noise_variance=0.4 * (1 - heritability),
        # The paper's text gives 0.4(1 − h²) here too, but its tables need 1.
        outcome_noise_variance=1.0,
    )


def balanced_case(data):
    """Case 3 with balanced pleiotropy."""
    population = summary_case(data, 3)
    return replace(population, tau=2 * population.se_outcome.mean())


def directional_case(data, share):
    """Case 3 with a direct effect of 0.01 for the first `share` of the SNPs."""
    population = summary_case(data, 3)
    affected = np.arange(population.n_snps) < round(share * population.n_snps)
    return replace(population, direct_effects=0.01 * affected)


def all_settings(data):
    return {
        **{f"Case {n}": summary_case(data, n) for n in (1, 2, 3)},
        **{f"Case {n}": individual_case(data, n) for n in (4, 5, 6, 7)},
        "Balanced": balanced_case(data),
        **{f"Directional {s:.0%}": directional_case(data, s) for s in (0.25, 0.5, 0.75)},
    }
