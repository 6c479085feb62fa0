"""What a microgrid and an operating point are, how they are read, and the built-in cases."""

from .builtin import list_cases
from .errors import InputError, Unsupported
from .model import Case
from .per_unit import PerUnit
from .point import OperatingPoint, not_converged
from .readers.case_file import load_case
from .writer import save_case

__all__ = [
    "Case",
    "InputError",
    "OperatingPoint",
    "PerUnit",
    "Unsupported",
    "list_cases",
    "load_case",
    "not_converged",
    "save_case",
]
