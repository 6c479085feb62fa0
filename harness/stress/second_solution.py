"""A few random microgrids have a second ordinary solution. A solver that finds it is not wrong."""

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...references.derived import Reference
from ..certificate.residuals import is_certifiable
from ..comparison.rows import Tolerances
from ..verdict.certified_reference import CertifiedReference
from ..verdict.judge import judge
from ..verdict.judgement import Judgement

# An answer with an error of fewer tolerances than this is the known solution, found inexactly.
LEAST_DISTANCE = 100
# Beyond these distances from the known solution, in pu, lie the collapsed roots that no microgrid runs at.
MOST_VOLTAGE_DISTANCE = 0.15
MOST_FREQUENCY_DISTANCE = 0.01


def as_reference(point: OperatingPoint) -> CertifiedReference:
    """A point that is taken to be exact."""
    return CertifiedReference(Reference(point, "construction", ""))


def is_second_solution(
    case: Case, failed: Judgement, known: OperatingPoint, tolerances: Tolerances, accuracy: float
) -> bool:
    """Whether an answer that is not the ``known`` solution is another one, at ordinary voltages and frequency.

    Args:
        case: The microgrid.
        failed: The answer, as it was judged against the known solution.
        known: The solution that the microgrid was made to have.
        tolerances: The largest errors that pass.
        accuracy: The factor on the tolerances that the solver declares.
    """
    point = failed.point
    if not is_certifiable(point) or (failed.worst_share or 0) < LEAST_DISTANCE:
        return False
    if abs(point.voltage - known.voltage).max() > MOST_VOLTAGE_DISTANCE:
        return False
    assert point.f_hz is not None and known.f_hz is not None
    if abs(point.f_hz - known.f_hz) / case.f_hz > MOST_FREQUENCY_DISTANCE:
        return False
    # Against itself, only the certificate and a gap in the answer can fail it.
    return judge(case, point, tolerances, accuracy, against=as_reference(point)).verdict == "pass"
