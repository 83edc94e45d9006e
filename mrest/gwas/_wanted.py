"""The SNPs that a reader is to keep."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mrest.exceptions import InputError
from mrest.gwas._cells import as_text, flags, text_dtype
from mrest.gwas._convert import Block
from mrest.gwas._variants import chromosomes, position_keys

# pandas hashes the values anew for each call of isin, which pays only while they are few.
_FEW = 20_000
_LIST_MARKS = ",;"


def is_list(ids: pd.Series) -> np.ndarray:
    return flags(ids.str.contains(f"[{_LIST_MARKS}]"))


class Wanted:
    """A set of IDs in any letter case and, if it comes from a table, of positions too."""

    def __init__(self, snps: Any) -> None:
        self._places = pd.Index([], dtype=np.int64)
        if isinstance(snps, pd.DataFrame):
            if {"chrom", "pos"} <= set(snps.columns):
                pos = snps["pos"].to_numpy(float, na_value=np.nan)
                keys = position_keys(chromosomes(snps["chrom"]), pos)
                self._places = pd.Index(keys[keys >= 0]).unique()
            elif "snp" not in snps:
                raise InputError("A table passed as snps needs a column snp, or chrom and pos.")
            snps = snps.get("snp", [])
        elif isinstance(snps, str):
            snps = [snps]
        elif not isinstance(snps, Iterable):
            raise InputError(f"snps must be SNP IDs, or a table from read_gwas; got {snps!r}.")
        ids = as_text(snps if isinstance(snps, pd.Series) else pd.Series(list(snps), dtype=object))
        self._ids = pd.Index(
            ids[flags(ids != "")].str.lower().to_numpy(object), dtype=object
        ).unique()
        self._has_ids: Any = lambda ids: self._ids.get_indexer(ids.to_numpy(object)) >= 0
        if len(self._ids) <= _FEW and text_dtype().storage == "pyarrow":
            import pyarrow
            import pyarrow.compute

            values = pyarrow.array(self._ids.to_numpy(), pyarrow.large_string())
            self._has_ids = lambda ids: np.asarray(
                pyarrow.compute.is_in(pyarrow.array(ids), values)
            )

    def mask(self, block: Block) -> np.ndarray:
        mask = np.zeros(len(block.cells), dtype=bool)
        for ids in block.id_choices:
            mask |= self._has_ids(ids.str.lower())
            if (lists := is_list(ids)).any():
                mask[lists] |= self._has_ids(self.first_of(ids[lists]).str.lower())
        if len(self._places):
            mask |= self._places.get_indexer(position_keys(block.chrom, block.pos)) >= 0
        return mask

    def first_of(self, lists: pd.Series) -> pd.Series:
        """From each list of IDs, the first that is wanted, or else the first."""
        ids = (
            lists.str.split(f"[{_LIST_MARKS}]", regex=True)
            .explode()
            .astype(text_dtype())
            .str.strip()
        )
        ranked = ids.iloc[np.argsort(~self._has_ids(ids.str.lower()), kind="stable")]
        return ranked[~ranked.index.duplicated()].reindex(lists.index)
