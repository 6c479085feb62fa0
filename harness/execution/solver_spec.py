"""A solver as the harness knows it: by its declaration. A user's code is loaded only in a sandbox."""

import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import cloudpickle

from ...cases.errors import InputError
from ...cases.model import Case, VoltageModel
from ...reports.schema import SolverRecord
from ...solvers.interface import refusal
from ...solvers.registry import SolverLike, get_solver, is_built_in
from .protocol import Declaration, declaration
from .sandbox import Broken, Sandbox, Source

TIMEOUT = 60.0  # seconds for one solve


@dataclass(frozen=True, kw_only=True)
class SolverSpec:
    """What a solver declares, and the ``source`` from which a sandbox loads it.

    ``parameters`` names its options. ``loads`` is false if loading it failed, so that it declared nothing.
    ``starts_once`` is true of a program that is slow to start, and so is best given many cases in one sandbox.
    """

    name: str
    source: Source
    summary: str = ""
    lacks: tuple[str, ...] = ()
    supports: tuple[str, ...] = ()
    model: VoltageModel | None = None
    accuracy: float = 1.0
    parameters: tuple[str, ...] = ()
    loads: bool = True
    starts_once: bool = False

    @property
    def is_seeded(self) -> bool:
        return "seed" in self.parameters

    def sandbox(self, timeout: float = TIMEOUT) -> Sandbox:
        """A sandbox for this solver, which allows ``timeout`` seconds for each solve."""
        return Sandbox(self.source, timeout)

    def refusal(self, case: Case) -> str:
        """Why the solver declines this case, or "" if it does not."""
        return refusal(case, self.lacks, self.supports)

    def to_dict(self) -> SolverRecord:
        """The solver's record in ``results.json``."""
        return {
            "name": self.name,
            "summary": self.summary,
            "lacks": list(self.lacks),
            "supports": list(self.supports),
            "model": self.model,
            "accuracy": self.accuracy,
            "is_seeded": self.is_seeded,
        }


def solver_spec(given: SolverLike, timeout: float = TIMEOUT) -> SolverSpec:
    """Find out what a solver declares.

    Args:
        given: A function, a ``Solver``, or a name as ``get_solver`` takes it.
        timeout: The seconds allowed for one solve. Loading gets at least as long.

    Returns:
        Its spec. A solver that breaks while loading gets one too, and each of its results is then an error.

    Raises:
        InputError: There is no such solver, or it cannot be sent to another process.
    """
    try:
        source = Source(cloudpickle.dumps(given), str(Path.cwd()), tuple(sys.path))
    except Exception as error:
        raise InputError(f"solver {given!r} cannot be sent to its own process: {error}") from error
    if not isinstance(given, str) or is_built_in(given):
        return _spec_of(declaration(get_solver(given)), source)
    try:
        with Sandbox(source, timeout) as sandbox:
            declared = sandbox.load()
    except Broken:
        return SolverSpec(name=given, source=source, loads=False)
    # A user's solver goes by the words that named it, which are unique and never a built-in's.
    return replace(_spec_of(declared, source), name=given)


def _spec_of(declared: Declaration, source: Source) -> SolverSpec:
    return SolverSpec(
        name=declared["name"],
        source=source,
        summary=declared["summary"],
        lacks=tuple(declared["lacks"]),
        supports=tuple(declared["supports"]),
        model=declared["model"],
        accuracy=declared["accuracy"],
        parameters=tuple(declared["parameters"]),
        starts_once=declared["starts_once"],
    )


def solver_specs(given: Iterable[SolverLike], timeout: float = TIMEOUT) -> list[SolverSpec]:
    """``solver_spec`` for several solvers. One given twice counts once, and those of the same name are numbered.

    Raises:
        InputError: With the problems of all the solvers.
    """
    specs = []
    problems = []
    seen = []
    name_counts = Counter()
    for solver in given:
        if solver in seen:
            continue
        seen.append(solver)
        try:
            spec = solver_spec(solver, timeout)
        except InputError as error:
            problems += error.problems
            continue
        name_counts[spec.name] += 1
        if name_counts[spec.name] > 1:
            spec = replace(spec, name=f"{spec.name} ({name_counts[spec.name]})")
        specs.append(spec)
    if problems:
        raise InputError(*problems)
    return specs
