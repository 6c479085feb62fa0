"""Runs solvers, certifies and compares their results, and diagnoses their failures."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .judge import Judgement
    from .outside import check
    from .rows import Tolerances
    from .run import validate
    from .testing import parametrize_checks
    from .validation import Validation

__all__ = ["Judgement", "Tolerances", "Validation", "check", "parametrize_checks", "validate"]

# Imported on first use, so that the command line can show its help without loading numpy.
_MODULES = {"Judgement": "judge", "Tolerances": "rows", "Validation": "validation"}
_MODULES |= {"check": "outside", "parametrize_checks": "testing", "validate": "run"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
