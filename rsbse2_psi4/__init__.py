"""Range-separated TDDFT with the second-order Bethe-Salpeter correction, for Psi4.

Importing the package adds the methods `rsbse2`, `rsbse2-sigma`, `rsbse2-dh` and `tdrsh`, and their options, to Psi4.
"""

from .api import excitations, scan
from .errors import CalculationError, DoubtfulResultWarning, InputError
from .fluorescence.result import Emission
from .fluorescence.run import emission
from .plugin.driver import register as _register
from .records import State
from .results import Result, load
from .scanning import Scan
from .version import __version__

__all__ = [
    "CalculationError",
    "DoubtfulResultWarning",
    "Emission",
    "InputError",
    "Result",
    "Scan",
    "State",
    "__version__",
    "emission",
    "excitations",
    "load",
    "scan",
]

_register()
