"""Many load flows of one microgrid at once.

``call`` is the way in. ``settings``, ``scenarios`` and ``control`` check its arguments, and ``plan`` keeps what
``network``, ``ordering`` and ``base_case`` work out once for a case. ``compiler`` has numba compile the rest on first
use: ``kernel`` is the Newton iteration over ``prediction``, ``grid``, ``droop``, ``limits``, ``laterals``,
``elimination`` and ``readout``, all written in the vector types of ``lanes`` and ``arithmetic``.
"""

from .call import solve_batch
from .result import BatchResult

__all__ = ["BatchResult", "solve_batch"]
