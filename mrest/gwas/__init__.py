"""From files to a SNP table."""

from mrest.gwas._read_table import read_table

__all__ = ["read_table"]
