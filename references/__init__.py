"""Independent answers, with their provenance: results derived from pandapower, and published tables."""

from .derived import Reference, reference
from .export.exchange import to_pandapower, write_results

__all__ = ["Reference", "reference", "to_pandapower", "write_results"]
