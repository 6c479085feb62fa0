"""Why a result is wrong: the common slip that explains its numbers, or else where its equations break."""

from dataclasses import replace

import numpy as np

from ...cases.model import Case
from ..certificate.residuals import is_certifiable
from ..comparison.rows import Limits
from ..verdict.certified_reference import CertifiedReference
from ..verdict.judge import Judgement
from .search import explain
from .symptoms import worst_place

__all__ = ["diagnosed"]


def diagnosed(result: Judgement, case: Case, against: CertifiedReference, limits: Limits) -> Judgement:
    """The same judgement, with ``causes`` and ``advice`` if it is a failure against the reference."""
    wrong = [row for row in result.offending if row.check == against.tool and np.isfinite(row.value)]
    if result.verdict != "fail" or against.point is None or not wrong:
        return result
    with np.errstate(all="ignore"):
        rows = [row for row in result.rows if row.check == against.tool]
        if causes := explain(case, result.point, against.point, rows, limits):
            return replace(result, causes=list(causes), advice=list(causes.values()))
        if is_certifiable(result.point):
            place = worst_place(case, result.point, limits)
        else:
            place = f"The largest error is {wrong[0].quantity} at {wrong[0].element}."
    return replace(result, advice=[f"No common slip explains these numbers. {place}"])
