"""Many load flows of one microgrid at once.

``call`` checks the arguments and shares out the work, and ``network`` and ``ordering`` prepare a case once.
The rest is compiled by numba, and imported on first use: ``kernel`` is the Newton iteration over ``grid``,
``droop``, ``elimination`` and ``readout``, all written in the vector arithmetic of ``lanes``.
"""

from .call import solve_batch
from .result import BatchResult

__all__ = ["BatchResult", "solve_batch"]
