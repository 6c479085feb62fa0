"""A reference that has passed the certificate. No other is used."""

from dataclasses import dataclass
from functools import lru_cache

from ...cases.errors import InputError
from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...references.cache import cached_reference, keep_reference
from ...references.derived import Reference, reference, stored_reference
from ..certificate.residuals import certify, is_certifiable
from ..comparison.compare import align, worst_share
from ..comparison.rows import DEFAULT, Limits, Tolerances

# A reference's own error must leave most of the tolerance to the result that is judged by it.
SHARE_OF_DEFAULT_TOLERANCES = 0.1
SHARE_OF_GIVEN_TOLERANCES = 0.5


@dataclass(frozen=True)
class CertifiedReference:
    """A reference, and what the certificate made of it."""

    reference: Reference | None
    problem: str = ""  # why there is nothing to compare with; empty when there is
    certificate_share: float | None = None  # the part of a reference's tolerance that it uses

    @property
    def point(self) -> OperatingPoint | None:
        """The operating point, if it may be compared with."""
        if self.problem or self.reference is None:
            return None
        return self.reference.point

    @property
    def tool(self) -> str:
        """The name of the tool that computed it."""
        if self.reference is None:
            return "reference"
        return self.reference.tool


@lru_cache(maxsize=128)
def certified_reference(case: Case, tolerances: Tolerances = DEFAULT, live: bool = False) -> CertifiedReference:
    """The reference of a case, held to the certificate: the stored one, else a cached one, else a live one.

    Args:
        case: The microgrid.
        tolerances: Those that results will be judged by.
        live: True to compute it anew, even where one is stored or cached.
    """
    if not live:
        stored = stored_reference(case)
        if stored is not None:
            return _certified(case, stored, tolerances)
        cached = cached_reference(case)
        if cached is not None:
            certified = _certified(case, cached, tolerances)
            if not certified.problem:
                return certified
    try:
        computed = reference(case, live=True)
    except InputError as error:
        return CertifiedReference(None, str(error))
    certified = _certified(case, computed, tolerances)
    if not live and not certified.problem:
        keep_reference(case, computed)
    return certified


def _certified(case: Case, found: Reference, tolerances: Tolerances) -> CertifiedReference:
    unsolved = CertifiedReference(found, f"{found.tool} finds no solution")
    if not found.point.converged:
        return unsolved
    point = align(case, found.point).point  # where nothing earths the network, a phase may rightly be at 0 V
    if not is_certifiable(point):
        return unsolved
    share = worst_share(certify(case, point, _limits_for_a_reference(case, tolerances)))
    problem = ""
    if share > 1:
        problem = f"the {found.tool} result is not accurate enough to judge by these tolerances"
    return CertifiedReference(found, problem, share)


def _limits_for_a_reference(case: Case, tolerances: Tolerances) -> Limits:
    given = tolerances.limits(case, SHARE_OF_GIVEN_TOLERANCES)
    default = DEFAULT.limits(case, SHARE_OF_DEFAULT_TOLERANCES)
    return {quantity: min(given[quantity], default[quantity]) for quantity in default}
