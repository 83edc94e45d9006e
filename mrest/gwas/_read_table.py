"""Reads a SNP table that is harmonised already."""

import warnings
from pathlib import Path

import pandas as pd

from mrest._extras import require
from mrest._files import PathLike
from mrest.exceptions import InputError


def read_table(path: PathLike) -> pd.DataFrame:
    """Read a harmonised SNP table.

    Parameters
    ----------
    path : path
        A CSV or TSV file, or an ``.rda`` file that holds one data frame.

    Returns
    -------
    DataFrame
        The table, with its column names as they are in the file.

    Examples
    --------
    >>> import mrest
    >>> mrest.datasets.make_summary_data(50, random_state=4).to_csv("snps.csv", index=False)
    >>> len(mrest.gwas.read_table("snps.csv"))
    50
    """
    path = Path(path)
    if path.suffix == ".rda":
        with warnings.catch_warnings(action="ignore"):
            (table,) = require("rdata", "io", "Reading R data").read_rda(path).values()
        return table.rename(columns=str).reset_index(drop=True)
    try:
        with path.open(encoding="utf-8-sig") as file, warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            separator = "\t" if "\t" in file.readline() else ","
            file.seek(0)
            return pd.read_csv(file, sep=separator, index_col=False)
    except (OSError, ValueError, pd.errors.ParserWarning) as error:
        raise InputError(f"{path} cannot be read as a CSV or TSV table: {error}") from error
