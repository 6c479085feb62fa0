"""All that is known of one wrong result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..certificate.residuals import certify, is_certifiable
from ..comparison.rows import Limits
from .mismatch import IMPOSSIBLE, Mismatch
from .observed import Observed, filled

EXACT_DIGIT_PU = 2e-8  # eight decimals


@dataclass(frozen=True, eq=False)
class Evidence:
    """A result, and what it is held to.

    Attributes:
        case: The case that should have been solved.
        point: The result, in the case's order.
        truth: The certified reference, if there is one.
        limits: The tolerance of each quantity.
        tolerances: Those of single rows, by quantity and element, where they follow the printed digits.
        digits: The last printed digit of each quantity, or 0.
    """

    case: Case
    point: OperatingPoint
    truth: OperatingPoint | None
    limits: Limits
    tolerances: Mapping[tuple[str, str], float]
    digits: Limits

    @cached_property
    def is_whole(self) -> bool:
        """Whether it gives every number that the equations need."""
        return is_certifiable(self.point)

    @property
    def is_rounded(self) -> bool:
        return max(self.digits["vm_pu"], self.digits["va_degree"]) > 1e-10

    @property
    def is_blunt(self) -> bool:
        """Whether it has too few numbers or digits for any fit to be called exact."""
        return not self.is_whole or self.digits["vm_pu"] > EXACT_DIGIT_PU

    @cached_property
    def mismatch(self) -> Mismatch:
        return Mismatch(self.case, filled(self.case, self.point), self.digits)

    @cached_property
    def observed(self) -> Observed:
        return Observed(self.case, self.point, self.tolerances, self.limits)

    @cached_property
    def errors(self) -> np.ndarray:
        """Each number that it gives less the reference's, in tolerances. It is empty with no reference."""
        if self.truth is None:
            return np.empty(0)
        return self.observed.errors(self.truth)

    @property
    def worst_error(self) -> float:
        return float(abs(self.errors).max(initial=0))

    def solves(self, case: Case) -> bool:
        """Whether the certificate accepts the result, losses aside, as a solution of ``case``."""
        point = replace(self.point, loss_mw=None, loss_mvar=None)
        try:
            return not any(row.fails for row in certify(case, point, self.limits))
        except IMPOSSIBLE:
            return False
