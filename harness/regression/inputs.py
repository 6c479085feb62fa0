"""The cases and the solvers that a user names, loaded. All their problems are told at once."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ...cases.builtin import list_cases
from ...cases.errors import InputError
from ...cases.model import Case
from ...cases.readers.case_file import CaseLike, load_case
from ...solvers.registry import BUILT_IN, SolverLike
from ..execution.solver_spec import SolverSpec, solver_specs

Cases = CaseLike | Iterable[CaseLike] | None
Solvers = SolverLike | Iterable[SolverLike] | None


def load_cases(given: Cases) -> list[Case]:
    """One case, several, or None for the built-in ones."""
    sources: Any = given
    if given is None:
        sources = list_cases()
    elif isinstance(given, str | os.PathLike | Case | Mapping):
        sources = [given]
    by_name: dict[str, Case] = {}
    problems = []
    for source in sources:
        try:
            case = load_case(source)
        except InputError as error:
            problems += error.problems
            continue
        first = by_name.setdefault(case.name, case)
        if first.fingerprint != case.fingerprint:
            problems.append(f"two different cases are named '{case.name}'; give one another name")
    if problems:
        raise InputError(*problems)
    if not by_name:
        raise InputError("there is no case to run")
    return list(by_name.values())


def load_solvers(given: Solvers, timeout: float) -> list[SolverSpec]:
    """One solver, several, or None for the built-in ones."""
    if given is None:
        given = BUILT_IN
    if isinstance(given, str) or callable(given):
        given = [given]
    specs = solver_specs(given, timeout)
    if not specs:
        raise InputError("there is no solver to run")
    return specs


def load_inputs(cases: Cases, solvers: Solvers, timeout: float) -> tuple[list[Case], list[SolverSpec]]:
    """Both the cases and the solvers, so that the problems of one do not hide those of the other."""
    loaded_cases = []
    specs = []
    problems = []
    try:
        loaded_cases = load_cases(cases)
    except InputError as error:
        problems += error.problems
    try:
        specs = load_solvers(solvers, timeout)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*problems)
    return loaded_cases, specs
