"""Load-flow methods, one to a file, behind one interface."""

from .batch import BatchResult, solve_batch
from .interface import Solver, solver
from .registry import get_solver, list_solvers, solve

__all__ = ["BatchResult", "Solver", "get_solver", "list_solvers", "solve", "solve_batch", "solver"]
