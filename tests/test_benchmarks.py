"""The benchmarks' own logic; nothing is timed here."""

import pandas as pd
import pytest

from benchmarks.common import kept
from benchmarks.paper.tables import agrees


def test_finished_cases_are_kept_and_interrupted_ones_are_not(tmp_path):
    def interrupted():
        raise KeyboardInterrupt

    first = kept(tmp_path, "Case 1", lambda: pd.DataFrame({"mean": [0.4]}))
    assert kept(tmp_path, "Case 1", interrupted).equals(first)
    with pytest.raises(KeyboardInterrupt):
        kept(tmp_path, "Case 2", interrupted)
    assert len(list(tmp_path.iterdir())) == 1


def test_agreement_allows_for_both_errors_and_for_rounding():
    margin = 3 * 0.001 * 2**0.5 + 0.0005
    assert agrees(0.4 + 0.99 * margin, 0.001, 500, "0.400", 500)
    assert not agrees(0.4 + 1.01 * margin, 0.001, 500, "0.400", 500)
