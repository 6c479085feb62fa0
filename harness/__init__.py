"""Runs solvers, certifies and compares their results, and diagnoses their failures."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .comparison.rows import Tolerances
    from .conformance.pytest_support import parametrize_checks
    from .regression.run import validate
    from .regression.validation import Validation
    from .single_case.check_result import check
    from .verdict.judgement import Judgement

__all__ = ["Judgement", "Tolerances", "Validation", "check", "parametrize_checks", "validate"]

# Imported on first use, so that the command line can show its help without loading numpy.
_MODULES = {
    "Judgement": "verdict.judgement",
    "Tolerances": "comparison.rows",
    "Validation": "regression.validation",
    "check": "single_case.check_result",
    "parametrize_checks": "conformance.pytest_support",
    "validate": "regression.run",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
