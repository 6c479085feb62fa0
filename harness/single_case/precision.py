"""How precise the numbers of a result are, from the digits that they were printed with."""

import math
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from statistics import median_high, median_low

from ...cases.model import Case
from ...cases.readers.results.contents import Number
from ...references.tables import last_digit
from ..comparison.rows import Tolerances

# Unless rounding is asked for, digits widen a tolerance no further than this: "1.0" at every bus is no answer.
COARSEST = Tolerances(vm_pu=1e-3, va_degree=0.1, f_pu=2e-3, p=1e-2, q=1e-2, loss=1e-2)
UNROUNDED_DIGITS = 10  # nobody prints this many by hand, so a file with such a number is a program's full output
FLOAT_DIGITS = 15  # any more are the noise of floating point
MOST_EXTRA_DIGITS = 2  # by which a few cells may be finer than the rest of their column


def last_digits(numbers: Sequence[Number], is_declared_rounded: bool) -> list[float]:
    """One unit of the last digit of each number, in the number's own unit.

    A cell is as precise as its own digits, if it has at least as many as is usual in its column. One with fewer may
    have lost its zeros, as in a spreadsheet, and is held to the usual count. It is forgiven one digit only if the
    column shows that zeros are kept, or if the user declares the result rounded.
    """
    columns = defaultdict(list)
    for position, number in enumerate(numbers):
        if number.printed.digits.is_finite():
            columns[number.quantity].append(position)
    sizes = [0.0] * len(numbers)
    for positions in columns.values():
        column = [_as_meant(numbers[position].printed.digits) for position in positions]
        for position, digit in zip(positions, _fair_digits(column, is_declared_rounded), strict=True):
            size = digit * abs(numbers[position].printed.scale)
            sizes[position] = size if math.isfinite(size) else 0.0
    return sizes


def is_unrounded(numbers: Sequence[Number]) -> bool:
    """Whether any number has all its digits, which shows that the round ones are round by chance."""
    digits = (number.printed.digits for number in numbers if number.printed.digits.is_finite())
    return any(_significant(_as_meant(value)) >= UNROUNDED_DIGITS for value in digits)


def flat_quantities(case: Case, numbers: Sequence[Number]) -> set[str]:
    """The quantities given only as 0, 1.0 or 50.0: what a program prints of a number that it never worked out."""
    flat_start = {"vm_pu": 1.0, "f_hz": case.f_hz}
    given = set()
    worked_out = set()
    for number in numbers:
        if not number.printed.digits.is_finite():
            continue
        digit = last_digit(number.printed.digits)
        has_two_decimals = digit < 0.05
        distance = abs(number.value - flat_start.get(number.quantity, 0))
        given.add(number.quantity)
        if has_two_decimals or not distance < digit * abs(number.printed.scale) / 2:
            worked_out.add(number.quantity)
    return given - worked_out


def _fair_digits(column: list[Decimal], is_declared_rounded: bool) -> list[float]:
    """A column has a fixed count of decimals or of significant digits, whichever more of its numbers show."""
    finest = min(map(last_digit, column))
    nonzero = [value for value in column if value]
    if not nonzero:
        return [finest] * len(column)
    decimals = _usual([-_exponent(value) for value in nonzero])
    significant = _usual([_significant(value) for value in nonzero])
    with_those_decimals = sum(-_exponent(value) == decimals for value in nonzero)
    with_that_many_digits = sum(_significant(value) == significant for value in nonzero)
    keeps_zeros = any(_exponent(value) <= -2 and value.as_tuple().digits[-1] == 0 for value in nonzero)
    forgiven = 1 if keeps_zeros or is_declared_rounded else 0

    digits = []
    for value in column:
        if not value:  # "0" says nothing of its precision
            exponent = min(_exponent(value), -decimals)
        elif with_those_decimals >= with_that_many_digits:
            exponent = min(_exponent(value), -decimals + forgiven)
        else:
            exponent = min(_exponent(value), value.adjusted() - significant + 1 + forgiven)
        if value and _exponent(value) > exponent and forgiven:  # short by more than one digit: it is held to the usual
            exponent -= forgiven
        digits.append(float(Decimal(1).scaleb(exponent)))
    return digits


def _usual(counts: list[int]) -> int:
    """The usual count of digits in a column. Between two numbers, the one with more digits decides."""
    middle = median_low(counts) if len(counts) > 2 else median_high(counts)
    return max(middle, max(counts) - MOST_EXTRA_DIGITS)


def _as_meant(number: Decimal) -> Decimal:
    """490.09999999999997 is 490.1, after a change of unit in floating point."""
    if _significant(number) > FLOAT_DIGITS and abs(number.adjusted()) < 300:
        return Decimal(f"{float(number):.{FLOAT_DIGITS - 1}g}")
    return number


def _exponent(number: Decimal) -> int:
    return int(number.as_tuple().exponent)


def _significant(number: Decimal) -> int:
    return len(number.as_tuple().digits)
