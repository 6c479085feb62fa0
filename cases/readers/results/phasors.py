"""One cell of a result: a real number, or a voltage such as 0.96∠-2.2° or 0.96 - j0.04."""

import cmath
import math
import re
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ..numerals import Exact, read_number
from .contents import Printed

_UNSIGNED = r"(?:[\d.,]+(?:[eE][+-]?\d+)?|nan|inf)"
_POLAR = re.compile(r"(?P<magnitude>[^∠∡<@/]+?)\s*(?:[∠∡<@]|/_)\s*(?P<angle>.+?)\s*(?P<unit>°|º|deg|rad)?", re.I)
_RECTANGULAR = re.compile(
    rf"\(?\s*(?P<real>[+-]?{_UNSIGNED})\s*(?P<sign>\+\s*-|[+-])\s*"
    rf"(?:[ij]\s*\*?\s*(?P<after>{_UNSIGNED})|(?P<before>{_UNSIGNED})\s*\*?\s*(?:im|[ij]))\s*\)?",
    re.I,
)
_LONGEST_CELL = 200  # characters; no number is longer, and the patterns slow down on long text


class Phasor(NamedTuple):
    """A number, with an angle in degrees if it is complex."""

    magnitude: Printed
    angle: Printed | None = None


def read_phasor(cell: str, decimal_mark: str) -> Phasor:
    """A real, polar or rectangular number. A polar angle is in degrees, unless "rad" follows it.

    Raises:
        ValueError: The cell is none of those.
    """
    polar, rectangular = _forms(cell)
    if polar:
        angle = _printed(read_number(polar["angle"], decimal_mark))
        if (polar["unit"] or "").lower() == "rad":
            angle = angle.times(180 / math.pi)
        return Phasor(_printed(read_number(polar["magnitude"], decimal_mark)), angle)
    if rectangular:
        mark = "." if isinstance(cell, Exact) else decimal_mark
        real = read_number(rectangular["real"], mark)
        imaginary = read_number(rectangular["after"] or rectangular["before"], mark)
        return from_parts(real, imaginary.copy_negate() if "-" in rectangular["sign"] else imaginary)
    return Phasor(_printed(read_number(cell, decimal_mark)))


def is_complex(cell: str) -> bool:
    return any(_forms(cell))


def from_parts(real: Decimal, imaginary: Decimal) -> Phasor:
    """A rectangular number. Its magnitude and its angle are both as precise as its larger part."""
    voltage = complex(float(real), float(imaginary))
    magnitude = math.hypot(voltage.real, voltage.imag)
    digits = imaginary if abs(voltage.imag) > abs(voltage.real) else real
    degrees_per_digit = math.degrees(1 / magnitude) if magnitude else 0.0
    return Phasor(Printed(magnitude, digits), Printed(math.degrees(cmath.phase(voltage)), digits, degrees_per_digit))


def stored_phasor(number: Any) -> Phasor:
    """A real or complex number that a program stored, with the fewest digits that give it back."""
    if np.iscomplexobj(number):
        return from_parts(Decimal(str(number.real)), Decimal(str(number.imag)))
    return Phasor(_printed(Decimal(str(number))))


def _printed(digits: Decimal) -> Printed:
    return Printed(float(digits), digits)


def _forms(cell: str) -> tuple[re.Match[str] | None, re.Match[str] | None]:
    """The cell as a polar and as a rectangular number."""
    if len(cell) > _LONGEST_CELL:
        return None, None
    text = cell.replace("−", "-").replace("–", "-")
    return _POLAR.fullmatch(text), _RECTANGULAR.fullmatch(text)
