"""What a solver is: a function from a case to an operating point, and what it declares about itself."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args, get_origin

import numpy as np

from ..cases.errors import InputError, Unsupported, suggest
from ..cases.features import FEATURES
from ..cases.model import Case, VoltageModel
from ..cases.point import OperatingPoint

Function = Callable[..., OperatingPoint | Mapping[str, Any]]
LOOSEST_ACCURACY = 1000  # with wider tolerances than this, a pass would say nothing


@dataclass(frozen=True)
class Solver:
    """A solver and what it declares about itself. Make one with ``@solver(...)``, and call it to solve a case.

    Attributes:
        name: Its name in reports.
        function: Takes a ``Case`` and any options, and returns an ``OperatingPoint`` or its JSON form.
        lacks: The features that it does not support.
        model: The one voltage model that it solves, or None if it follows the case.
        accuracy: The factor on every tolerance that it is judged by.
        options: The values that are set for the function's further parameters.
        prepare: One-off work, such as compiling, that the time limit of a solve does not cover.
        supports: The opt-in features that it does support. It is given no case with any other.

    Raises:
        InputError: A feature, the model or the accuracy is not valid.
    """

    name: str
    function: Function
    lacks: frozenset[str] = frozenset()
    model: VoltageModel | None = None
    accuracy: float = 1.0
    options: Mapping[str, Any] = field(default_factory=dict)
    prepare: Callable[[], object] | None = None
    supports: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        unknown = sorted({*self.lacks, *self.supports} - FEATURES.keys())
        if unknown:
            raise InputError(*(f"solver {self.name}: unknown feature '{x}'{suggest(x, FEATURES)}" for x in unknown))
        both = sorted(set(self.lacks) & set(self.supports))
        if both:
            raise InputError(f"solver {self.name}: it cannot both lack and support {', '.join(both)}")
        if not 0 < self.accuracy <= LOOSEST_ACCURACY:
            raise InputError(f"solver {self.name}: accuracy multiplies the tolerances, by at most {LOOSEST_ACCURACY}")
        if self.model not in (None, *get_args(VoltageModel)):
            raise InputError(f"solver {self.name}: model must be 'local' or 'shared', not {self.model!r}")

    def __call__(self, case: Case, **options: Any) -> OperatingPoint:
        """Solve a case in this process.

        Args:
            case: The microgrid.
            **options: Values for the function's further parameters.

        Returns:
            The operating point as the solver reports it, unchecked. Its status is "unsupported" if the case has a
            feature that the solver lacks, or an opt-in feature that it does not name.

        Raises:
            InputError: An option is unknown or of the wrong kind, or the function's result is no operating point.
        """
        reason = refusal(case, self.lacks, self.supports)
        if reason:
            return OperatingPoint(status="unsupported", message=reason)
        all_options = self.using(**options).options
        try:
            with np.errstate(all="ignore"):  # a diverging iteration overflows; its status tells
                result = self.function(case.with_model(self.model), **all_options)
        except Unsupported as declined:
            return OperatingPoint(status="unsupported", message=str(declined))
        if isinstance(result, OperatingPoint):
            return result
        return OperatingPoint.from_dict(result, self.name)

    @property
    def summary(self) -> str:
        """The first line of the function's docstring."""
        docstring = inspect.getdoc(self.function) or ""
        return docstring.partition("\n")[0]

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """The options: every parameter of the function after the case."""
        parameters = list(inspect.signature(self.function).parameters.items())
        return dict(parameters[1:])

    def using(self, **options: Any) -> "Solver":
        """The same solver with some options set.

        Raises:
            InputError: An option is unknown or of the wrong kind.
        """
        if options:
            self._check_options(options)
        return replace(self, options={**self.options, **options})

    def _check_options(self, options: Mapping[str, Any]) -> None:
        parameters = self.parameters
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
            return  # the function takes any option
        for key, value in options.items():
            if key not in parameters:
                hint = suggest(key, parameters) if parameters else "; it has none"
                raise InputError(f"solver {self.name}: unknown option '{key}'{hint}")
            requirement = _unmet_requirement(parameters[key], value)
            if requirement:
                raise InputError(f"solver {self.name}: option {key} must be {requirement}, not {value!r}")


def _unmet_requirement(parameter: inspect.Parameter, value: Any) -> str:
    """What the parameter's annotation asks for and this value is not, or "" if the value will do."""
    annotation = parameter.annotation
    if get_origin(annotation) is Literal and value not in get_args(annotation):
        return " or ".join(map(repr, get_args(annotation)))
    if annotation is int and not isinstance(value, int | np.integer):
        return "a whole number"
    if parameter.name == "seed" and isinstance(value, int) and value < 0:
        return "0 or more"
    if annotation is float and not isinstance(value, int | float):
        return "a number"
    return ""


def solver(
    name: str | None = None,
    *,
    lacks: Iterable[str] = (),
    supports: Iterable[str] = (),
    model: VoltageModel | None = None,
    accuracy: float = 1.0,
) -> Callable[[Function], Solver]:
    """Declare a solver: write ``@solver(...)`` above a function from a ``Case`` to an ``OperatingPoint``.

    Args:
        name: Its name in reports. By default, the function's.
        lacks: The features that it does not support. ``droopcheck list`` shows them all.
        supports: The opt-in features that it does support. A case with any other is ``unsupported``, so a solver
            is never judged on a feature that was added to the model after it was written.
        model: The one voltage model that it solves, "local" or "shared", whatever the case says. It is judged
            against that model.
        accuracy: Multiplies every tolerance, by at most 1000. Every report shows that it does.

    Returns:
        A decorator that makes a ``Solver`` of the function.

    Raises:
        InputError: From the decorator, if a feature, the model or the accuracy is not valid.
    """
    lacking = _feature_set(lacks)
    supported = _feature_set(supports)

    def declare(function: Function) -> Solver:
        own_name = name or getattr(function, "__name__", "solver")
        return Solver(own_name, function, lacks=lacking, supports=supported, model=model, accuracy=accuracy)

    return declare


def _feature_set(names: Iterable[str]) -> frozenset[str]:
    if isinstance(names, str):  # one name, and not its letters
        return frozenset([names])
    return frozenset(names)


def refusal(case: Case, lacks: Collection[str], supports: Collection[str]) -> str:
    """Why a solver with this declaration declines the case, or "" if it does not."""
    missing = []
    for name, feature in FEATURES.items():
        if name in lacks and feature.is_used(case):
            missing.append(feature.meaning)
        elif feature.is_opt_in and name not in supports and feature.is_used(case):
            missing.append(f"{feature.meaning} (opt-in feature '{name}')")
    if not missing:
        return ""
    return f"does not support {'; '.join(missing)}"
