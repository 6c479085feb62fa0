"""A mistake, stated as the case that a solver with that mistake really solves."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from ...cases.model import Case

WRONG_DATA = "wrong-data"
NUDGE = 0.01


class Kind(IntEnum):
    """Where a mistake comes from. Of two that fit equally well, the lower kind is the likelier."""

    KNOWN = 0  # it has a cause of its own
    ONE_ROW = 1  # something is wrong in one row
    COLUMN = 2  # a pattern over a column
    UNUSED_COLUMN = 3  # a value in a column that the case leaves at its default


@dataclass(frozen=True, eq=False)
class Mistake:
    """One form of a cause.

    Attributes:
        cause: The id of the cause.
        advice: What is wrong, and what to do. ``{k}`` stands for the fitted number.
        change: From the case, and any fitted numbers, to the case that was really solved.
        kind: See ``Kind``.
        start: Where the fitted numbers start from. It is empty if nothing is fitted.
        is_factor: Whether the fitted number multiplies the case's data.
        needs_whole_case: Whether ``change`` moves rows between buses. Any other can be tried on a few rows alone.
    """

    cause: str
    advice: str
    change: Callable[..., Case]
    kind: Kind = Kind.KNOWN
    start: tuple[float, ...] = ()
    is_factor: bool = False
    needs_whole_case: bool = False

    @property
    def nudged(self) -> tuple[float, ...]:
        """Fitted numbers a little way from the start, which show what the mistake bears on."""
        return tuple(number * (1 + NUDGE) or NUDGE for number in self.start)


def with_factor(cause: str, advice: str, change: Callable[[Case, float], Case], kind: Kind = Kind.KNOWN) -> Mistake:
    """A mistake that multiplies some data by a factor, which is to be fitted."""
    return Mistake(cause, advice, change, kind, start=(1.0,), is_factor=True)


@dataclass(frozen=True)
class Factor:
    """A factor that programs often get wrong, and where it usually comes from."""

    value: float
    name: str
    origin: str = ""


_FACTORS_ABOVE_ONE = (
    Factor(2, "2"),
    Factor(3, "3", "one phase against three"),
    Factor(4, "4"),
    Factor(10, "10"),
    Factor(100, "100", "percent against per unit"),
    Factor(1e3, "1000", "kilo against mega, or the like"),
    Factor(1e6, "1000000", "W against MW, or the like"),
    Factor(math.sqrt(2), "√2", "peak against RMS"),
    Factor(math.sqrt(3), "√3", "line against phase"),
    Factor(1.5, "1.5", "the 3/2 of the dq frame"),
    Factor(math.pi, "π"),
    Factor(math.tau, "2π", "Hz against rad/s"),
    Factor(50, "50", "Hz against per unit"),
    Factor(60, "60", "Hz against per unit"),
    Factor(50 * math.tau, "100π", "rad/s against per unit, at 50 Hz"),
    Factor(60 * math.tau, "120π", "rad/s against per unit, at 60 Hz"),
    Factor(1.2, "1.2", "60 Hz against 50 Hz"),
    Factor(180 / math.pi, "180/π", "degrees against radians"),
)
USUAL_FACTORS = (
    *_FACTORS_ABOVE_ONE,
    *(Factor(1 / factor.value, f"1/({factor.name})", factor.origin) for factor in _FACTORS_ABOVE_ONE),
    Factor(-1, "−1"),
)

# How near a fitted number must be, as a share of its distance from the case's own. About one random number in a
# thousand comes that near to a usual factor, or to a number of three digits.
NEAR_A_USUAL_FACTOR = 2e-4
NEAR_A_ROUND_NUMBER = 1e-5


def nearest_usual_factor(k: float) -> Factor:
    """The one of ``USUAL_FACTORS`` that is nearest to ``k``, in proportion."""
    return min(USUAL_FACTORS, key=lambda factor: abs(k / factor.value - 1))


def usual_factor(k: float) -> Factor | None:
    """The one of ``USUAL_FACTORS`` that ``k`` is, if any."""
    factor = nearest_usual_factor(k)
    if abs(k / factor.value - 1) <= NEAR_A_USUAL_FACTOR * min(abs(k - 1), 1):
        return factor
    return None


def is_round(value: float, given: float, digits: int = 3) -> bool:
    """Whether a number that stands in place of ``given`` has so many digits at most, as if someone had typed it."""
    if not math.isfinite(value):
        return True
    change = abs(value - given) if math.isfinite(given) else abs(value)
    if abs(value) <= NEAR_A_ROUND_NUMBER * change:
        return True
    return abs(value - float(f"{value:.{digits}g}")) <= NEAR_A_ROUND_NUMBER * min(change, abs(value))


def worded(mistake: Mistake, fitted: tuple[float, ...]) -> str:
    """A mistake's advice, with its fitted number written in."""
    if not fitted:
        return mistake.advice
    advice = mistake.advice.replace("{k}", f"{fitted[0]:.4g}")
    factor = usual_factor(fitted[0]) if mistake.is_factor else None
    if factor and factor.origin:
        name = factor.name.removeprefix("1/(").removesuffix(")")
        advice += f" A factor of {name} is often {factor.origin}."
    return advice
