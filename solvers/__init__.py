"""Load-flow methods, one to a file, behind one interface."""

from .interface import Solver, solver
from .registry import get_solver, list_solvers, solve

__all__ = ["Solver", "get_solver", "list_solvers", "solve", "solver"]
