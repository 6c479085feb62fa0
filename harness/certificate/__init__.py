"""Does a result satisfy the equations? It needs no reference, and shares no equations with solvers or references."""
