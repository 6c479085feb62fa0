"""Finds a solver by name: built in, installed as an entry point, or in a user's file or module."""

import ast
import importlib
import re
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, cast

from ..cases.errors import InputError, suggest
from ..cases.point import OperatingPoint
from ..cases.readers.case_file import CaseLike, load_case
from .interface import Function, Solver, solver
from .user_files import import_file, import_module

ENTRY_POINT_GROUP = "droopcheck.solvers"
# A new built-in solver is one entry here: its name, and the module that defines a solver of that name.
BUILT_IN = {
    "newton": "newton",
    "fast": "fast",
    "mnr": "mnr",
    "ntr": "ntr",
    "quasi-newton": "quasi_newton",
    "abfs": "abfs",
    "gbfs": "gbfs",
    "mbfs": "mbfs",
    "nbfs": "nbfs",
    "dbfs": "dbfs",
    "sbfs": "sbfs",
    "sbfs2": "sbfs2",
    "icga": "ica_hybrids",
    "icde": "ica_hybrids",
    "icfpa": "ica_hybrids",
    "icgoa": "ica_hybrids",
}

SolverLike = str | Solver | Function
_BEFORE_AN_OPTION = re.compile(r",\s*(?=[A-Za-z_]\w*=)")  # other commas belong to a file's name or a value


def list_solvers() -> tuple[str, ...]:
    """The names that ``get_solver`` and ``--solver`` know.

    Returns:
        The built-in solvers, then those that other packages have installed as entry points.
    """
    installed = sorted(entry_points(group=ENTRY_POINT_GROUP).names)
    return tuple(dict.fromkeys([*BUILT_IN, *installed]))


def solve(case: CaseLike, solver: SolverLike = "newton", **options: Any) -> OperatingPoint:
    """Solve one case, in this process.

    Args:
        case: A ``Case``, or anything that ``load_case`` takes.
        solver: A function, a ``Solver``, or a name as ``get_solver`` takes it.
        **options: The solver's own options, such as ``tolerance``.

    Returns:
        The operating point as the solver reports it. It is not checked: ``harness.check`` does that. If there is
        no solution, or the solver does not support the case, its ``status`` says so.

    Raises:
        InputError: The case cannot be read, or the solver or an option is unknown.
    """
    return get_solver(solver)(load_case(case), **options)


def get_solver(given: SolverLike) -> Solver:
    """Find a solver. A user's file or module is imported into this process.

    Args:
        given: A ``Solver``, a function, or text. The text is a name from ``list_solvers``, ``file.py:function`` or
            ``module:function``, followed by any ``,option=value``. ``file.py`` alone means its function ``solve``.

    Returns:
        The solver, with those options set.

    Raises:
        InputError: There is no such solver, or it has no such option.
    """
    if isinstance(given, Solver):
        return given
    if not isinstance(given, str):
        return solver()(given)
    target, options = split_options(given)
    found = _find(target)
    if not callable(found):
        raise InputError(f"solver {target}: it is not a function")
    return get_solver(cast("Function", found)).using(**options)


def is_built_in(given: SolverLike) -> bool:
    """Whether this names one of our own solvers, with any options, and so runs no user's code."""
    if not isinstance(given, str):
        return False
    target, _ = split_options(given)
    return target in BUILT_IN


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """Split ``name,option=value,...`` into the name and the options."""
    target, *settings = _BEFORE_AN_OPTION.split(text)
    options = {}
    for setting in settings:
        key, _, value = setting.partition("=")
        options[key] = _option_value(value)
    return target, options


def _option_value(text: str) -> Any:
    """A number, a flag or another Python literal. Anything else stays text."""
    if text in ("true", "false"):
        return text == "true"
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _find(target: str) -> object:
    if target in BUILT_IN:
        module = importlib.import_module(f".methods.{BUILT_IN[target]}", __package__)
        return getattr(module, target.replace("-", "_"))
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=target):
        return entry.load()
    return _find_in_users_code(target)


def _find_in_users_code(target: str) -> object:
    if target.endswith(".py"):
        source = target
        name = "solve"
    else:
        source, _, name = target.rpartition(":")
    if not source:
        raise InputError(f"unknown solver '{target}'{suggest(target, list_solvers())} (or give file.py:function)")
    module = import_file(Path(source)) if source.endswith(".py") else import_module(source)
    if not hasattr(module, name):
        functions = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        hint = suggest(name, functions) if functions else ""
        raise InputError(f"solver {target}: {source} has no '{name}'{hint}")
    return getattr(module, name)
