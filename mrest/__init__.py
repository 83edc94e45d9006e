"""Two-sample Mendelian randomization with many weak instruments, in the style of scikit-learn."""

from mrest import datasets, exceptions, gwas, metrics, simulation
from mrest._compare import compare
from mrest._estimators.ivw import DebiasedIVW, IVWRegressor, ScreenedDIVW
from mrest._estimators.selectors import MREOSelector, ThresholdSelector
from mrest._version import __version__

__all__ = [
    "DebiasedIVW",
    "IVWRegressor",
    "MREOSelector",
    "ScreenedDIVW",
    "ThresholdSelector",
    "__version__",
    "compare",
    "datasets",
    "exceptions",
    "gwas",
    "metrics",
    "simulation",
]
