"""Everything that a report is about."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from mrest import diagnostics
from mrest._table import SNPTable
from mrest.gwas._steps import count_step

LEVEL = 0.05


class Design(NamedTuple):
    """How the SNPs were chosen, where that is known."""

    text: str = ""
    has_winners_curse: bool = False
    is_pruned: bool = False


@dataclass
class Study:
    """A table, the default comparison on it, and what is known of how the table was made."""

    table: SNPTable
    results: pd.DataFrame
    models: dict[str, Any]
    exposure: str
    outcome: str
    steps: list[dict[str, Any]]
    warnings: list[Warning]
    source: str = ""
    design: Design = field(default_factory=Design)

    @cached_property
    def heterogeneity(self) -> pd.Series | None:
        """The weak-instrument Q test, where there are two SNPs or more."""
        if self.models["dIVW"].n_instruments_ < 2:
            return None
        return diagnostics.cochran_q(self.models["dIVW"], self.table).loc["weak-iv"]

    @property
    def is_heterogeneous(self) -> bool:
        return self.heterogeneity is not None and self.heterogeneity["p_value"] < LEVEL

    @property
    def method(self) -> str:
        """The recommended method, by the paper's advice."""
        return "dIVW (overdispersed)" if self.is_heterogeneous else "dIVW"

    @property
    def model(self) -> Any:
        return self.models[self.method]

    @property
    def row(self) -> Any:
        return next(row for row in self.results.itertuples() if row.method == self.method)

    @property
    def has_estimate(self) -> bool:
        return self.row.status == "ok"


def trait_names(table: SNPTable, exposure: str | None, outcome: str | None) -> tuple[str, str]:
    """The given names, or else those in the table."""

    def name(role: str, given: str | None) -> str:
        if given:
            return str(given)
        if role in table.columns:
            names = pd.Series(table.kept(table.columns.values(role))).dropna()
            if len(names) and str(names.iloc[0]) != role:
                return str(names.iloc[0])
        return f"the {role}"

    return name("exposure", exposure), name("outcome", outcome)


def table_step(table: SNPTable) -> dict[str, Any]:
    """The count of SNPs in a table that comes ready made, by the reasons that it gives."""
    dropped = ~table.expand(None)
    reasons = pd.Series("", index=range(int(dropped.sum())), dtype=object)
    if "reason" in table.columns:
        reasons[:] = [
            r if isinstance(r, str) else "" for r in table.columns.values("reason")[dropped]
        ]
    return count_step(
        "In the table", [""] * table.n_snps + [r or "with mr_keep false" for r in reasons]
    )
