"""Independent answers, with their provenance: results derived from pandapower, a simulation, and published tables."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .derived import Reference, reference
from .export.exchange import to_pandapower, write_results

if TYPE_CHECKING:
    from .dynamics.events import LoadStep, SetPointStep, Trip
    from .dynamics.simulation import Simulation, simulate
    from .dynamics.small_signal import Stability, stability

__all__ = [
    "LoadStep",
    "Reference",
    "SetPointStep",
    "Simulation",
    "Stability",
    "Trip",
    "reference",
    "simulate",
    "stability",
    "to_pandapower",
    "write_results",
]

# Imported on first use, so that a check against a stored reference need not load scipy.
_MODULES = {
    "LoadStep": "dynamics.events",
    "SetPointStep": "dynamics.events",
    "Trip": "dynamics.events",
    "Simulation": "dynamics.simulation",
    "simulate": "dynamics.simulation",
    "Stability": "dynamics.small_signal",
    "stability": "dynamics.small_signal",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
