"""What ``simulate`` and ``stability`` share: their options, and the load flow that they are set beside."""

from dataclasses import MISSING, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ...cases.model import Case
    from ...cases.point import OperatingPoint
    from ...references.dynamics.events import Event

ID_FIELDS = ("bus", "dg")

Assume = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=SECONDS", help="Set load_recovery_s, follower_lag_s or controller_s. Repeatable."),
]


def read_assumptions(case: "Case", texts: list[str] | None) -> dict[str, float]:
    """The values of ``--assume``.

    Raises:
        InputError: If one is wrong, or the time-domain model does not cover the case.
    """
    from ...cases.errors import InputError
    from ...references.dynamics.assumptions import TimeConstants, not_covered

    reason = not_covered(case)
    if reason:
        raise InputError(f"{case.name}: {reason}")
    values = {}
    for text in texts or ():
        name, _, value = text.partition("=")
        values[name.strip()] = _number(value, f"--assume {text}")
    TimeConstants.given(values)
    return values


def read_event(option: str, kind: "type[Event]", text: str) -> "Event":
    """An event from its text, such as ``0.5,dg=2,p0_mw=0.1``: the time, and then the fields by name.

    Raises:
        InputError: If the text is not of that form, or a name is unknown, given twice or missing.
    """
    from ...cases.errors import InputError, suggest

    place = f"{option} {text}"
    time, *assignments = text.split(",")
    named = fields(kind)[1:]
    names = [field.name for field in named]
    values: dict[str, Any] = {}
    for assignment in assignments:
        name, _, value = (part.strip() for part in assignment.partition("="))
        if name not in names:
            raise InputError(f"{place}: unknown name '{name}'{suggest(name, names)}")
        if name in values:
            raise InputError(f"{place}: {name} is given twice")
        values[name] = value if name in ID_FIELDS else _number(value, f"{place}: {name}")
    t_s = _number(time, f"{place}: the time comes first")
    for field in named:
        if field.default is MISSING and field.name not in values:
            raise InputError(f"{place}: say which unit, as in {time},{field.name}=1")
    return kind(t_s, **values)


def _number(text: str, place: str) -> float:
    from ...cases.errors import InputError

    try:
        return float(text)
    except ValueError:
        raise InputError(f"{place}: '{text}' is not a number") from None


def certified_point(case: "Case") -> "OperatingPoint":
    """What ``droopcheck solve`` gives. An event can leave a case that is ill posed, and so has no solution."""
    from ...cases.point import not_converged
    from ...cases.rules import problems
    from ..comparison.rows import Tolerances
    from ..single_case.certified_solve import solve_certified

    faults = problems(case)
    if faults:
        return not_converged(faults[0])
    return solve_certified(case, "newton", Tolerances()).point
