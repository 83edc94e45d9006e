"""False discovery rates."""

import numpy as np


def q_values(p_values: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's adjusted p-values. NaN is no test, and stays NaN."""
    from scipy.stats import false_discovery_control

    tested = ~np.isnan(p_values)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[tested] = false_discovery_control(p_values[tested])
    return adjusted
