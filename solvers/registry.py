"""Finds a solver by name: built in, installed as an entry point, or in a user's file or module."""

import ast
import importlib
import importlib.util
import re
import sys
from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from ..cases.errors import InputError, suggest
from ..cases.point import OperatingPoint
from ..cases.readers.case_file import CaseLike, load_case
from .interface import Function, Solver, solver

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


def list_solvers() -> tuple[str, ...]:
    """The names of the built-in solvers, then those that other packages have installed."""
    return tuple(dict.fromkeys([*BUILT_IN, *sorted(entry_points(group=ENTRY_POINT_GROUP).names)]))


def solve(case: CaseLike, solver: SolverLike = "newton", **options: Any) -> OperatingPoint:
    """One operating point, in this process, as the solver reports it. ``harness.check`` judges it."""
    return get_solver(solver)(load_case(case), **options)


def get_solver(given: SolverLike) -> Solver:
    """From a function, or from ``name``, ``file.py:function`` or ``module:function`` with any ``,option=value``."""
    if not isinstance(given, str):
        return given if isinstance(given, Solver) else solver()(given)
    target, options = split_options(given)
    found = _find(target)
    if not isinstance(found, Callable):
        raise InputError(f"solver {target}: it is not a function")
    return get_solver(found).using(**options)


def is_built_in(given: SolverLike) -> bool:
    """Whether this names one of our own solvers, with any options, and so runs no user's code."""
    return isinstance(given, str) and split_options(given)[0] in BUILT_IN


def split_options(spec: str) -> tuple[str, dict[str, Any]]:
    target, *settings = re.split(r",\s*(?=[A-Za-z_]\w*=)", spec)
    return target, {key: _literal(value) for key, _, value in (setting.partition("=") for setting in settings)}


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return text


def _find(target: str) -> Any:
    if target in BUILT_IN:
        return getattr(importlib.import_module(f".methods.{BUILT_IN[target]}", __package__), target.replace("-", "_"))
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=target):
        return entry.load()
    source, _, name = (f"{target}:solve" if target.endswith(".py") else target).rpartition(":")
    if not source:
        raise InputError(f"unknown solver '{target}'{suggest(target, list_solvers())} (or give file.py:function)")
    module = _import_file(Path(source)) if source.endswith(".py") else _import_module(source)
    if not hasattr(module, name):
        functions = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise InputError(f"solver {target}: {source} has no '{name}'{suggest(name, functions) if functions else ''}")
    return getattr(module, name)


def _import_file(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(f"_droopcheck_user_{path.stem}", path.resolve())
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"solver file {path} does not exist")
    _search_also(path.resolve().parent)
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    # From the source itself: cached bytecode can hide an edit made within the same second.
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module


def _import_module(name: str) -> Any:
    _search_also(Path.cwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise  # the module exists, and one of its own imports failed
        raise InputError(f"solver module '{name}' cannot be found") from error


def _search_also(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
