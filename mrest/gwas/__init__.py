"""From downloaded GWAS files to a SNP table: reading, harmonising and clumping."""

from mrest.gwas._clump import clump
from mrest.gwas._harmonise import harmonise
from mrest.gwas._read_gwas import read_gwas
from mrest.gwas._read_table import read_table

__all__ = ["clump", "harmonise", "read_gwas", "read_table"]
