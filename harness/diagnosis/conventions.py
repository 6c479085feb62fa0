"""A right answer, reported in another convention."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...cases.model import PHASE_TURN, Case, Id
from ...cases.point import OperatingPoint
from ...cases.voltage_conventions import VOLTS_PER_KV
from ..comparison.compare import align, turned_to
from .evidence import Evidence
from .mistake import USUAL_FACTORS
from .observed import last_digits

RESULT_CONVENTION = "result-convention"
CLEARLY_WRONG = 5  # in tolerances: with a smaller error, some convention would fit by chance
MUCH_NEARER = 0.5  # what a convention leaves of a quantity's error, if it is to be tried beside another mistake
LEAST_FACTOR = 0.2  # outputs that are off by a smaller share may come of wrong loads


@dataclass(frozen=True)
class Convention:
    """A way of reporting. ``undo`` gives the result in ours, and multiplies the ``quantities`` by about ``scale``."""

    cause: str
    advice: str
    quantities: tuple[str, ...]
    undo: Callable[[OperatingPoint], OperatingPoint]
    scale: float = 1.0
    is_fitted: bool = False


@dataclass(frozen=True)
class Converted:
    """A result with some conventions undone."""

    conventions: list[Convention]
    evidence: Evidence

    @property
    def is_right(self) -> bool:
        return self.evidence.worst_error <= 1


def converted(evidence: Evidence, as_given: OperatingPoint) -> Converted | None:
    """Undo each convention that brings the result to the reference, or much nearer to it.

    Args:
        evidence: A result that has a reference.
        as_given: The same result before it was put in the case's order and turned to the reference's angles.

    Returns:
        The conventions and the result without them, or None if there is none.
    """
    labels = list(_labels(evidence.case))
    conversion = _converted(evidence, as_given, labels)
    if conversion and not conversion.is_right and B_FOR_C in conversion.conventions:
        # Angles of the opposite sign look much like phases b and c swapped.
        other = _converted(evidence, as_given, [label for label in labels if label != B_FOR_C])
        if other and other.evidence.worst_error < conversion.evidence.worst_error:
            return other
    return conversion


def _converted(evidence: Evidence, as_given: OperatingPoint, labels: list[Convention]) -> Converted | None:
    found = []
    current = _with_point(evidence, as_given)
    for convention in labels:
        relabelled = convention.undo(as_given)
        trial = _with_point(evidence, relabelled)
        if _has_better_labels(trial, current, relabelled, as_given):
            found.append(convention)
            as_given = relabelled
            current = trial
    for conventions in (_angles, _frequencies, _voltages, _outputs):
        convention = _best(current, list(conventions(current)))
        if convention:
            found.append(convention)
            current = _undone(current, convention)
    if not found or evidence.truth is None:
        return None
    return Converted(found, replace(current, point=turned_to(evidence.case, current.point, evidence.truth)))


def _with_point(evidence: Evidence, as_given: OperatingPoint) -> Evidence:
    return replace(evidence, point=align(evidence.case, as_given).point)


def _has_better_labels(trial: Evidence, now: Evidence, relabelled: OperatingPoint, as_given: OperatingPoint) -> bool:
    unmatched = len(align(now.case, relabelled).unmatched)
    before = len(align(now.case, as_given).unmatched)
    if unmatched != before:
        return unmatched < before
    return now.worst_error > CLEARLY_WRONG and trial.worst_error < 0.1 * now.worst_error


def _undone(evidence: Evidence, convention: Convention) -> Evidence:
    """The printed digits are scaled with the numbers."""
    printed = last_digits(evidence.point, dict.fromkeys(evidence.limits, math.inf), None)
    limits = dict(evidence.limits)
    digits = dict(evidence.digits)
    for name in convention.quantities:
        digits[name] = max(digits[name], min(printed[name], 1e-3)) * convention.scale
        limits[name] = max(limits[name], digits[name])
    tolerances = {key: value for key, value in evidence.tolerances.items() if key[0] not in convention.quantities}
    return replace(evidence, point=convention.undo(evidence.point), limits=limits, digits=digits, tolerances=tolerances)


def _best(evidence: Evidence, conventions: list[Convention]) -> Convention | None:
    """The first that makes its quantities right; or else the one that brings them nearest."""
    quantities = [name for convention in conventions for name in convention.quantities]
    is_concerned = np.isin(evidence.observed.quantity, quantities)
    errors = abs(evidence.errors * evidence.observed.tolerance)[is_concerned]
    if abs(evidence.errors[is_concerned]).max(initial=0) <= CLEARLY_WRONG:
        return None
    nearest = None
    least = MUCH_NEARER * _relative_error(evidence, is_concerned)
    for convention in conventions:
        trial = _undone(evidence, convention)
        if len(trial.errors) != len(evidence.errors):
            continue
        if (errors / trial.observed.tolerance[is_concerned]).max() <= CLEARLY_WRONG:
            continue
        if abs(trial.errors[is_concerned]).max() <= 1:
            return convention
        error = _relative_error(trial, is_concerned)
        if error < least and not convention.is_fitted:
            nearest = convention
            least = error
    return nearest


def _relative_error(evidence: Evidence, is_concerned: np.ndarray) -> float:
    """The error beside the sizes of the result and of the reference alike, so that too small is as bad as too large."""
    assert evidence.truth is not None
    observed = evidence.observed
    given = observed.given[is_concerned]
    right = observed.of(evidence.truth)[is_concerned]
    if (observed.quantity[is_concerned] == "va_degree").all():
        given = given - given.mean()
        right = right - right.mean()
    return float(np.linalg.norm(given - right) / np.sqrt(np.linalg.norm(given) * np.linalg.norm(right)))


def _scaling(cause: str, advice: str, quantities: tuple[str, ...], k: float, is_fitted: bool = False) -> Convention:
    """The convention in which some quantities are ``k`` times ours."""

    def undo(point: OperatingPoint) -> OperatingPoint:
        return replace(point, **{name: getattr(point, name) / k for name in quantities})

    return Convention(cause, advice, quantities, undo, scale=1 / abs(k), is_fitted=is_fitted)


def _labels(case: Case) -> Iterator[Convention]:
    buses = list(case.vn_kv)
    forms = {
        "from 0 by their position": dict(enumerate(buses)),
        "from 1 by their position": dict(enumerate(buses, 1)),
        "one too low": {bus - 1: bus for bus in buses if isinstance(bus, int)},
        "one too high": {bus + 1: bus for bus in buses if isinstance(bus, int)},
    }
    for how, bus_of in forms.items():
        advice = f"The buses are numbered {how}. Report each under the id that the case gives it."
        for with_units in (True, False):
            yield Convention(RESULT_CONVENTION, advice, (), partial(_renumbered, bus_of, with_units))
    if case.phases == 3:
        yield B_FOR_C


def _renumbered(bus_of: dict[int, Id], with_units: bool, point: OperatingPoint) -> OperatingPoint:
    by_text = {str(number): bus for number, bus in bus_of.items()}
    terminals = tuple((by_text.get(str(bus), f"no {bus}"), phase) for bus, phase in point.terminals)
    dg_bus = point.dg_bus
    if with_units:
        dg_bus = tuple(None if bus is None else by_text.get(str(bus), f"no {bus}") for bus in dg_bus)
    return replace(point, terminals=terminals, dg_bus=dg_bus)


def _b_for_c(point: OperatingPoint) -> OperatingPoint:
    other = {"b": "c", "c": "b"}
    return replace(point, terminals=tuple((bus, other.get(phase, phase)) for bus, phase in point.terminals))


B_FOR_C = Convention(
    RESULT_CONVENTION, "Phases b and c have changed places. Phase b lags a by 120°, and c leads it.", (), _b_for_c
)


def _angles(evidence: Evidence) -> Iterator[Convention]:
    angles = ("va_degree",)
    advice = "The angles are in radians, but are labelled as degrees. va_degree takes degrees."
    yield _scaling("angle-units", advice, angles, math.radians(1))
    advice = "The angles are converted to degrees twice. va_degree takes degrees."
    yield _scaling("angle-units", advice, angles, math.degrees(1))
    advice = "The angles have the opposite sign. A voltage that lags the reference has a negative angle."
    yield _scaling(RESULT_CONVENTION, advice, angles, -1)
    if evidence.case.phases == 3:
        turns = np.angle([PHASE_TURN[phase] for _, phase in evidence.case.terminals], deg=True)
        advice = "Each phase has an angle reference of its own. Measure all from phase a: b is near −120°."
        yield Convention(RESULT_CONVENTION, advice, angles, lambda x: replace(x, va_degree=x.va_degree + turns))


def _frequencies(evidence: Evidence) -> Iterator[Convention]:
    nominal = evidence.case.f_hz
    forms = {"in per unit": 1 / nominal, "in rad/s": math.tau}
    forms |= {f"that of a {other} Hz grid, not of a {nominal:g} Hz one": other / nominal for other in (50, 60)}
    for how, k in forms.items():
        yield _scaling(RESULT_CONVENTION, f"The frequency is {how}. f_hz takes Hz.", ("f_hz",), k)
    advice = "The frequency is given as its deviation from nominal. f_hz takes the frequency itself."
    yield Convention(RESULT_CONVENTION, advice, ("f_hz",), lambda x: replace(x, f_hz=(x.f_hz or 0) + nominal))


def _voltages(evidence: Evidence) -> Iterator[Convention]:
    fix = "vm_pu takes per unit of the bus's nominal voltage."
    for factor in USUAL_FACTORS:
        if factor.name.strip("1/()") in ("√2", "√3") or factor.value == 100:
            advice = f"The voltages are {factor.value:.4g} times the right ones: {factor.origin}. {fix}"
            yield _scaling(RESULT_CONVENTION, advice, ("vm_pu",), factor.value)
    kv = np.array([evidence.case.vn_kv[bus] for bus, _ in evidence.case.terminals])
    for name, volts in VOLTS_PER_KV.items():
        for unit, base in (("kV", kv * volts / 1000), ("V", kv * volts)):
            advice = f"The voltages are in {unit} ({name.replace('_', ', ')}). {fix}"
            undo = partial(_per_unit, base)
            yield Convention(RESULT_CONVENTION, advice, ("vm_pu",), undo, scale=float(1 / base.min()))


def _per_unit(base: np.ndarray, point: OperatingPoint) -> OperatingPoint:
    return replace(point, vm_pu=point.vm_pu / base)


def _outputs(evidence: Evidence) -> Iterator[Convention]:
    assert evidence.truth is not None
    outputs = ("p_mw", "q_mvar")
    yield _scaling(RESULT_CONVENTION, "The outputs have a load's sign. What a unit generates is positive.", outputs, -1)
    yield _scaling(
        RESULT_CONVENTION, "Q has the opposite sign. A unit that feeds an inductive load has Q > 0.", ("q_mvar",), -1
    )
    advice = "The units' P and Q have changed places."
    yield Convention(RESULT_CONVENTION, advice, outputs, lambda x: replace(x, p_mw=x.q_mvar, q_mvar=x.p_mw))

    def on_another_base(k: float, is_fitted: bool = False) -> Convention:
        advice = (
            f"The reported powers are {k:.4g} times the right ones. Report three-phase MW and Mvar: pu times base_mva."
        )
        return _scaling("power-base", advice, outputs, k, is_fitted)

    for k in (1 / evidence.case.base_mva, 1e3, 1e6, 1e-3, 3, 1 / 3):
        yield on_another_base(k)
    observed = evidence.observed
    is_output = np.isin(observed.quantity, outputs)
    right = observed.of(evidence.truth)[is_output]
    # One factor can match any one quantity, so there must be another.
    if right.any() and len(set(observed.quantity)) > 1:
        k = float(observed.given[is_output] @ right / (right @ right))
        if k > 0 and abs(k - 1) > LEAST_FACTOR:
            yield on_another_base(k, is_fitted=True)
