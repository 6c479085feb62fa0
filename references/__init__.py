"""Independent answers, with their provenance: results derived from pandapower, a simulation, and published tables."""

from .derived import Reference, reference
from .dynamics.events import LoadStep, SetPointStep, Trip
from .dynamics.simulation import Simulation, simulate
from .dynamics.small_signal import Stability, stability
from .export.exchange import to_pandapower, write_results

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
