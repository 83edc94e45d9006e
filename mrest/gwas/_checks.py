"""Signs that a study is not what its header says. They give warnings; nothing is repaired."""

import numpy as np
import pandas as pd

from mrest._stats.inference import z_from_neg_log10_p
from mrest._table import looks_like_odds_ratios
from mrest._warnings import warn
from mrest.exceptions import DataWarning

_SAMPLE = 10_000


def warn_of_wrong_scale(gwas: pd.DataFrame, name: str) -> None:
    beta, se, logged = (
        gwas[["beta", "se", "neg_log10_p"]][:: 1 + len(gwas) // _SAMPLE].to_numpy(float).T
    )
    if looks_like_odds_ratios(beta):
        warn(
            DataWarning(
                f"{name}: the effects are all positive and near 1, as odds ratios are. If they "
                "are odds ratios, say so with columns={'odds_ratio': NAME}."
            )
        )
        return
    # Large p-values are rounded coarsely, and tiny ones are often at a floor.
    telling = (logged > 0.3) & (logged < 100)
    if telling.sum() >= 20:
        with np.errstate(all="ignore"):
            ratio = np.median(np.abs(beta / se)[telling] / z_from_neg_log10_p(logged[telling]))
        if not 0.75 < ratio < 1.33:
            warn(
                DataWarning(
                    f"{name}: beta / se is typically {ratio:.2g} times the z-score of the "
                    "p-value. Check that the three columns belong together, and that the "
                    "standard error of an odds ratio is that of its logarithm."
                )
            )


def warn_of_mirrored_frequencies(first: np.ndarray, second: np.ndarray, studies: str) -> None:
    """Compare frequencies of the same allele, at SNPs that are aligned by their letters alone."""
    telling = (np.abs(first - 0.5) > 0.15) & ~np.isnan(second)
    # Ancestry moves frequencies too, but seldom to their mirror image.
    mirrored = telling & (np.abs(first + second - 1) < 0.1)
    if mirrored.sum() >= 3 and mirrored.sum() > 0.15 * telling.sum():
        warn(
            DataWarning(
                f"The allele frequencies of {studies} mirror each other at {mirrored.sum():,} of "
                f"{telling.sum():,} SNPs. One may have its alleles reversed, which reverses the "
                "result, or give the frequency of the other or the minor allele, which misaligns "
                "palindromic SNPs. Check the columns; nothing has been repaired."
            )
        )


def warn_of_two_builds(first: np.ndarray, second: np.ndarray, studies: str) -> bool:
    """Compare the positions of shared IDs, and tell whether they come from different builds."""
    known = (first > 0) & (second > 0)
    # Programs place an indel at its first base or at the one before.
    moved = int((np.abs(first - second)[known] > 1).sum())
    differ = moved > 0.1 * known.sum()
    if differ:
        warn(
            DataWarning(
                f"{moved:,} of {known.sum():,} shared IDs have different positions in {studies}, "
                "so they probably use different genome builds. SNPs are matched by ID only."
            )
        )
    return bool(differ)
