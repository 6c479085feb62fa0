"""What a solver is: a function from a case to an operating point, and what it declares about itself."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args, get_origin

import numpy as np

from ..cases.errors import InputError, Unsupported, suggest
from ..cases.model import Case, VoltageModel
from ..cases.point import OperatingPoint
from ..cases.topology import FEATURES

Function = Callable[..., OperatingPoint | Mapping[str, Any]]


@dataclass(frozen=True)
class Solver:
    """A solver and its declaration; see ``solver``. Calling it solves a case."""

    name: str
    function: Function
    lacks: frozenset[str] = frozenset()
    model: VoltageModel | None = None
    accuracy: float = 1.0
    options: Mapping[str, Any] = field(default_factory=dict)
    prepare: Callable[[], object] | None = None  # one-off work, such as compiling, that no time limit covers

    def __post_init__(self) -> None:
        if unknown := sorted(self.lacks - FEATURES.keys()):
            raise InputError(*(f"solver {self.name}: unknown feature '{x}'{suggest(x, FEATURES)}" for x in unknown))
        if not 0 < self.accuracy <= 1000:
            raise InputError(f"solver {self.name}: accuracy multiplies the tolerances, by at most 1000")
        if self.model not in (None, *get_args(VoltageModel)):
            raise InputError(f"solver {self.name}: model must be 'local' or 'shared', not {self.model!r}")

    def __call__(self, case: Case, **options: Any) -> OperatingPoint:
        try:
            if reason := refusal(self.lacks, case):
                raise Unsupported(reason)
            with np.errstate(all="ignore"):  # a diverging iteration overflows; its status tells
                result = self.function(case.with_model(self.model), **self.using(**options).options)
        except Unsupported as reason:
            return OperatingPoint(status="unsupported", message=str(reason))
        return result if isinstance(result, OperatingPoint) else OperatingPoint.from_dict(result, self.name)

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """The options: every parameter of the function after the case."""
        return dict(list(inspect.signature(self.function).parameters.items())[1:])

    def using(self, **options: Any) -> "Solver":
        """The same solver with some options set."""
        parameters = self.parameters if options else {}
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
            for key, value in options.items():
                if key not in parameters:
                    hint = suggest(key, parameters) if parameters else "; it has none"
                    raise InputError(f"solver {self.name}: unknown option '{key}'{hint}")
                if wanted := _mismatch(key, parameters[key].annotation, value):
                    raise InputError(f"solver {self.name}: option {key} must be {wanted}, not {value!r}")
        return replace(self, options={**self.options, **options})


def _mismatch(key: str, annotation: Any, value: Any) -> str | None:
    if get_origin(annotation) is Literal and value not in get_args(annotation):
        return " or ".join(map(repr, get_args(annotation)))
    if annotation is int and not isinstance(value, int | np.integer):
        return "a whole number"
    if key == "seed" and isinstance(value, int) and value < 0:
        return "0 or more"
    return "a number" if annotation is float and not isinstance(value, int | float) else None


def solver(
    name: str | None = None, *, lacks: Iterable[str] = (), model: VoltageModel | None = None, accuracy: float = 1.0
) -> Callable[[Function], Solver]:
    """Declare a solver.

    ``lacks`` names the features it does not support (``droopcheck list`` shows them). ``model`` is the one
    voltage model that it solves, whatever the case says, and it is judged against that model.
    ``accuracy`` multiplies every tolerance, and every report shows that it does.
    """
    lacking = frozenset([lacks] if isinstance(lacks, str) else lacks)
    return lambda function: Solver(name or getattr(function, "__name__", "solver"), function, lacking, model, accuracy)


def refusal(lacks: Collection[str], case: Case) -> str:
    """Why a solver that lacks these features declines the case, or "" if it does not."""
    missing = [meaning for name, (meaning, is_used) in FEATURES.items() if name in lacks and is_used(case)]
    return f"does not support {'; '.join(missing)}" if missing else ""
