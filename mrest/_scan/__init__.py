"""Many exposure-outcome pairs at once."""

from mrest._scan.long import scan
from mrest._scan.matrix import scan_matrix

__all__ = ["scan", "scan_matrix"]
