"""A reference that has passed the certificate. No other is used."""

from dataclasses import dataclass
from functools import lru_cache

from ...cases.errors import InputError
from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...references.derived import Reference, reference
from ..certificate.residuals import certify, is_certifiable
from ..comparison.compare import worst_share
from ..comparison.rows import DEFAULT, Tolerances


@dataclass(frozen=True)
class CertifiedReference:
    """``problem`` says why there is nothing to compare with, and is empty when there is."""

    reference: Reference | None
    problem: str = ""
    certificate_share: float | None = None

    @property
    def point(self) -> OperatingPoint | None:
        return None if self.problem or not self.reference else self.reference.point

    @property
    def tool(self) -> str:
        return self.reference.tool if self.reference else "reference"


@lru_cache(maxsize=128)
def certified_reference(case: Case, tolerances: Tolerances = DEFAULT, live: bool = False) -> CertifiedReference:
    """The reference must be ten times closer than the default tolerances, and twice as close as these."""
    try:
        found = reference(case, live=live)
    except InputError as error:
        return CertifiedReference(None, str(error))
    if not found.point.converged or not is_certifiable(found.point):
        return CertifiedReference(found, f"{found.tool} finds no solution")
    asked, usual = tolerances.limits(case, 0.5), DEFAULT.limits(case, 0.1)
    share = worst_share(certify(case, found.point, {name: min(asked[name], usual[name]) for name in usual}))
    if share > 1:
        return CertifiedReference(
            found, f"the {found.tool} result is not accurate enough to judge by these tolerances", share
        )
    return CertifiedReference(found, "", share)
