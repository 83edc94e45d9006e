"""The populations of Ye, Shao and Kang (2021)."""

import pandas as pd

from mrest.simulation import Population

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
