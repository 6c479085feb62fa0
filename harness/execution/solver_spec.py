"""A solver as the harness knows it: by its declaration. A user's code is loaded only in a sandbox."""

import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from ...cases.errors import InputError
from ...cases.model import Case, VoltageModel
from ...solvers.interface import Solver, refusal
from ...solvers.registry import SolverLike, get_solver, is_built_in
from .sandbox import Broken, Sandbox, Source

TIMEOUT = 60.0


@dataclass(frozen=True, kw_only=True)
class SolverSpec:
    name: str
    source: Source
    summary: str = ""
    lacks: tuple[str, ...] = ()
    model: VoltageModel | None = None
    accuracy: float = 1.0
    parameters: tuple[str, ...] = ()
    loads: bool = True

    @property
    def is_seeded(self) -> bool:
        return "seed" in self.parameters

    def sandbox(self, timeout: float = TIMEOUT) -> Sandbox:
        return Sandbox(self.source, timeout)

    def refusal(self, case: Case) -> str:
        return refusal(self.lacks, case)

    def to_dict(self) -> dict[str, Any]:
        names = "name", "summary", "lacks", "model", "accuracy", "is_seeded"
        return {name: getattr(self, name) for name in names}


def declaration(solver: Solver) -> dict[str, Any]:
    options = "".join(f",{key}={value}" for key, value in solver.options.items())
    declared = {"name": solver.name + options, "summary": solver.summary, "lacks": sorted(solver.lacks)}
    return declared | {"model": solver.model, "accuracy": solver.accuracy, "parameters": list(solver.parameters)}


def solver_spec(given: SolverLike, timeout: float = TIMEOUT) -> SolverSpec:
    """Bad input raises ``InputError``. A solver that breaks while loading is entered, and its results are errors."""
    try:
        source = Source(cloudpickle.dumps(given), str(Path.cwd()), tuple(sys.path))
    except Exception as error:
        raise InputError(f"solver {given!r} cannot be sent to its own process: {error}") from error
    if not isinstance(given, str) or is_built_in(given):
        declared = declaration(get_solver(given))
    else:
        try:
            with Sandbox(source, timeout) as sandbox:
                declared = sandbox.load()
        except Broken:
            return SolverSpec(name=given, source=source, loads=False)
        # A user's solver goes by the words that named it, which are unique and never a built-in's.
        declared["name"] = given
    lists = {key: tuple(declared[key]) for key in ("lacks", "parameters")}
    return SolverSpec(
        source=source, **lists, **{key: declared[key] for key in ("name", "summary", "model", "accuracy")}
    )


def solver_specs(given: Iterable[SolverLike], timeout: float = TIMEOUT) -> list[SolverSpec]:
    """Every problem is told at once, and solvers of the same name are numbered."""
    specs, problems, seen, count = [], [], [], Counter()
    for solver in given:
        if solver in seen:
            continue
        seen.append(solver)
        try:
            spec = solver_spec(solver, timeout)
        except InputError as error:
            problems += error.problems
            continue
        count[spec.name] += 1
        specs.append(spec if (k := count[spec.name]) == 1 else replace(spec, name=f"{spec.name} ({k})"))
    if problems:
        raise InputError(*problems)
    return specs
