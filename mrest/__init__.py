"""Two-sample Mendelian randomization with many weak instruments, in the style of scikit-learn."""

from mrest import datasets, diagnostics, exceptions, gwas, metrics, plots, simulation, theory
from mrest._compare import compare
from mrest._estimators.egger import EggerRegressor
from mrest._estimators.ivw import DebiasedIVW, IVWRegressor, ScreenedDIVW
from mrest._estimators.raps import PooledRAPS, RAPSRegressor
from mrest._estimators.ratios import MedianRegressor, ModeRegressor
from mrest._estimators.rerandomized import RerandomizedIVW
from mrest._estimators.selectors import MREOSelector, ThresholdSelector
from mrest._report import report
from mrest._scan import scan, scan_matrix
from mrest._version import __version__

__all__ = [
    "DebiasedIVW",
    "EggerRegressor",
    "IVWRegressor",
    "MREOSelector",
    "MedianRegressor",
    "ModeRegressor",
    "PooledRAPS",
    "RAPSRegressor",
    "RerandomizedIVW",
    "ScreenedDIVW",
    "ThresholdSelector",
    "__version__",
    "compare",
    "datasets",
    "diagnostics",
    "exceptions",
    "gwas",
    "metrics",
    "plots",
    "report",
    "scan",
    "scan_matrix",
    "simulation",
    "theory",
]
