"""What a search has found, and how it is told."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ...cases.errors import listing
from ...cases.model import Case
from .columns import ChangedNumber, changed_numbers, changed_rows
from .mistake import WRONG_DATA, Kind, Mistake, is_round, usual_factor, worded

MOST_NUMBERS_OF_A_PATTERN = 20  # the rest of a wrong column would add nothing
MOST_ALTERNATIVES_TOLD = 4
NO_MISTAKE_IN_THE_DATA = ("stopped-early", "low-voltage-solution", "other-solution", "power-imbalance")
CONSISTENT_WITH = "To its digits, your result is consistent with"


@dataclass(frozen=True, eq=False)
class Fit:
    """A mistake with its numbers fitted: it turns the case ``before`` into ``case``."""

    mistake: Mistake
    fitted: tuple[float, ...]
    before: Case
    case: Case

    @cached_property
    def numbers(self) -> list[ChangedNumber]:
        return changed_numbers(self.before, self.case)

    @property
    def is_single_number(self) -> bool:
        return self.mistake.kind == Kind.ONE_ROW and len(self.numbers) == 1

    @property
    def has_usual_factor(self) -> bool:
        return self.mistake.is_factor and usual_factor(self.fitted[0]) is not None

    @property
    def shows_its_pattern(self) -> bool:
        """A numbering is not shown by one row that moves, by rows lost off the end, or by cells that become empty."""
        if self.mistake.cause != "shifted-numbering":
            return True
        moved = {row.id for _, row, new_row in changed_rows(self.before, self.case) if new_row}
        if self.numbers:
            moved = {number.id for number in self.numbers if number.implied != number.of_column.default}
        return len(moved) > 1

    @cached_property
    def is_simple(self) -> bool:
        """Whether nothing is fitted, or what is fitted comes out as a number that someone could have typed."""
        if not self.fitted or self.has_usual_factor:
            return True
        if self.mistake.is_factor:
            return is_round(self.fitted[0], 1.0)
        return bool(self.numbers) and all(map(_is_typed, self.numbers))


def _is_typed(number: ChangedNumber) -> bool:
    """Whether the implied number is round, or is the given one times a round or usual factor."""
    # A column that the case leaves empty is a less likely place, so its number must be rounder.
    digits = 3 if 0 < abs(number.given) < math.inf else 2
    if is_round(number.implied, number.given, digits):
        return True
    if not number.given or not math.isfinite(number.given):
        return False
    factor = number.implied / number.given
    return is_round(factor, 1.0) or usual_factor(factor) is not None


def ranked(fits: Sequence[Fit]) -> list[Fit]:
    """Fits that are equally good, with the simplest first. Ties keep their order."""
    has_single_number = any(fit.is_single_number for fit in fits)

    def rank(fit: Fit) -> tuple[bool, float, int, float]:
        kind: float = fit.mistake.kind
        if kind == Kind.KNOWN and fit.fitted and has_single_number and not _is_usual_for_one_row(fit):
            kind = Kind.COLUMN  # one row alone bears it out, so it is no pattern yet
        if fit.mistake.kind != Kind.ONE_ROW:
            return not fit.is_simple, kind, 0, 0.0
        return not fit.is_simple, kind, len(fit.fitted) + len(fit.numbers), _strangeness(fit)

    return sorted(fits, key=rank)


def _is_usual_for_one_row(fit: Fit) -> bool:
    return fit.has_usual_factor and len(list(changed_rows(fit.before, fit.case))) == 1


def _strangeness(fit: Fit) -> float:
    """From 0 to 1 as a number changes by more; 2 if the case has none there."""
    if not fit.is_single_number:
        return 0.0
    number = fit.numbers[0]
    if not number.given or not math.isfinite(number.given) or not math.isfinite(number.implied):
        return 2.0
    return abs(number.implied - number.given) / (abs(number.implied) + abs(number.given))


@dataclass
class Diagnosis:
    """What can be said of a wrong result.

    Attributes:
        causes: The advice for each cause that is shown, by its id.
        suspects: The numbers of the case that the solver may have had wrong.
        remarks: What else is known.
        is_complete: Whether the whole error is accounted for.
    """

    causes: dict[str, str] = field(default_factory=dict)
    suspects: list[ChangedNumber] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    is_complete: bool = False

    def name(self, cause: str, advice: str) -> None:
        """Name a cause, or add to the advice of one that is named."""
        if cause not in self.causes:
            self.causes[cause] = advice
        elif advice not in self.causes[cause]:
            self.causes[cause] += f" {advice}"

    def hedged(self) -> "Diagnosis":
        """The same, worded for a result whose digits or numbers are too few to prove a mistake."""
        causes = {}
        for cause, advice in self.causes.items():
            is_hedged = advice.startswith(CONSISTENT_WITH) or cause in NO_MISTAKE_IN_THE_DATA
            causes[cause] = advice if is_hedged else f"{CONSISTENT_WITH} this. {advice}"
        return replace(self, causes=causes)

    def advice(self) -> list[str]:
        """One text for each cause, with the remarks after the last. With no cause, the remarks alone."""
        if not self.causes:
            return list(self.remarks)
        advice = list(self.causes.values())
        advice[-1] = " ".join([advice[-1], *self.remarks])
        return advice


def suspects_of(alike: Sequence[Fit]) -> list[ChangedNumber]:
    """The numbers to list for equally good fits: each single number, or else those of a wrong row or column."""
    numbers = [fit.numbers[0] for fit in alike if fit.is_single_number]
    if not numbers and alike[0].mistake.cause == WRONG_DATA:
        numbers = next((fit.numbers for fit in alike if fit.numbers), [])[:MOST_NUMBERS_OF_A_PATTERN]
    by_cell = {}
    for number in numbers:
        by_cell.setdefault((number.table, number.id, number.column), _tidied(number))
    return list(by_cell.values())


def _tidied(number: ChangedNumber) -> ChangedNumber:
    """0.35 for a fitted 0.3499999999, and 0 for 1e-17."""
    if not math.isfinite(number.implied) or not math.isfinite(number.given):
        return number
    change = abs(number.implied - number.given)
    for tidy in (0.0, float(f"{number.implied:.6g}")):
        if abs(number.implied - tidy) < 1e-7 * change:
            return replace(number, implied=tidy)
    return number


def told(alike: Sequence[Fit], opening: str) -> str:
    """The advice for fits that are equally good, simplest first.

    Args:
        alike: The fits, as ``ranked`` orders them.
        opening: How a sentence on a wrong number begins, such as "Your result is exact for".
    """
    best = alike[0]
    suspects = suspects_of(alike)
    if best.mistake.advice:
        sentences = [worded(best.mistake, best.fitted)]
        others = [number for number in suspects if any(fit.is_single_number for fit in alike)]
        if best.mistake.kind == Kind.ONE_ROW:
            sentences += _other_rows(alike)
        elif others:
            sentences.append(f"Only one row bears this out, so it may also be {_alternatives(others)}.")
    else:
        own = [_tidied(number) for number in best.numbers]
        values = " and ".join(f"{number.column} = {number.implied:.6g}" for number in own)
        given = " and ".join(f"{number.given:.6g}" for number in own)
        sentences = [f"{opening} {own[0].table} {own[0].id} with {values}; the case has {given}."]
        others = [number for number in suspects if number not in own]
        if others:
            sentences.append(f"It fits as well with {_alternatives(others)}.")
        patterns = [fit for fit in alike if fit.mistake.kind == Kind.COLUMN and not fit.fitted]
        if patterns:
            sentences.append(f"A wider mistake would do the same: {patterns[0].mistake.advice}")

    rivals = [fit.mistake.cause for fit in alike if _is_rival(fit, best)]
    if rivals:
        sentences.append(f"It is also consistent with {listing(dict.fromkeys(rivals))}.")
    return " ".join(sentences)


def _other_rows(alike: Sequence[Fit]) -> list[str]:
    """The other rows that, left out or with another word or bus, would do the same."""
    advice = [fit.mistake.advice for fit in alike[1:] if fit.mistake.kind == Kind.ONE_ROW and not fit.numbers]
    return [text.replace("It is as if", "Or as if") for text in advice[:MOST_ALTERNATIVES_TOLD]]


def _is_rival(fit: Fit, best: Fit) -> bool:
    """A factor that can be fitted to imitate a mistake is not worth telling beside it."""
    if fit.mistake.cause in (best.mistake.cause, WRONG_DATA):
        return False
    return not fit.fitted or best.mistake.cause == WRONG_DATA


def _alternatives(numbers: Sequence[ChangedNumber]) -> str:
    texts = [f"{x.column} = {x.implied:.6g} in {x.table} {x.id}" for x in numbers[:MOST_ALTERNATIVES_TOLD]]
    if len(numbers) > len(texts):
        texts.append(f"{len(numbers) - len(texts)} more")
    return ", or ".join(texts)
