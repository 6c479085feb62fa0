"""What the harness and the inside of a sandbox tell each other. Requests are pickled, and replies are JSON."""

from typing import Any, NamedTuple, TypedDict

from ...cases.model import Case, VoltageModel
from ...solvers.command import QueueProgram
from ...solvers.interface import Solver


class Declaration(TypedDict):
    """What a solver says of itself, in JSON's types."""

    name: str
    summary: str
    lacks: list[str]
    supports: list[str]
    model: VoltageModel | None
    accuracy: float
    parameters: list[str]
    starts_once: bool


class Load(NamedTuple):
    """Load the solver, and reply with its declaration."""

    import_path: tuple[str, ...]
    pickled: bytes


class Prepare(NamedTuple):
    """Do the solver's one-off work."""


class Solve(NamedTuple):
    """Solve a case, and reply with the point and the seconds that it took."""

    case: Case
    options: dict[str, Any]


Request = Load | Prepare | Solve


class Reply(TypedDict, total=False):
    """What was asked for, or else what went wrong."""

    declaration: Declaration
    point: dict[str, Any]
    seconds: float
    output: str  # what was printed meanwhile
    problems: list[str]  # there is no such solver
    error: str  # the solver gave no answer
    is_timeout: bool
    must_restart: bool  # the next case needs a new process
    exit_status: int  # from the warden: the process has ended
    trouble: str  # the machine is at fault, and not the solver


def end_of_output(token: str) -> bytes:
    """The mark that follows each request's output, and tells that all of it has arrived."""
    return f"\0{token}".encode()


def declaration(solver: Solver) -> Declaration:
    """The solver's declaration. Its name ends in the options that are set."""
    options = "".join(f",{key}={value}" for key, value in solver.options.items())
    return Declaration(
        name=solver.name + options,
        summary=solver.summary,
        lacks=sorted(solver.lacks),
        supports=sorted(solver.supports),
        model=solver.model,
        accuracy=solver.accuracy,
        parameters=list(solver.parameters),
        starts_once=isinstance(solver.function, QueueProgram),
    )
