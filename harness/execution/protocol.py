"""What the harness and the inside of a sandbox tell each other."""

from typing import TypedDict

from ...cases.model import VoltageModel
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
    )
