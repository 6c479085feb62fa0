"""What a solver's passes do not show: the features that no passing case exercised."""

import math
from collections.abc import Sequence

from ...cases.features import FEATURES, features
from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...reports.schema import Cell
from ..execution.solver_spec import SolverSpec

AT_A_LIMIT = 1e-4  # as a share of the total load: an output this near a limit is taken to be held by it


def not_covered(spec: SolverSpec, cases: Sequence[Case], cells: Sequence[Cell]) -> list[str]:
    """The names, in the order of ``FEATURES``, of the features that no case passed by this solver exercised.

    Args:
        spec: The solver. Each case counts as it modelled it.
        cases: Those of the run.
        cells: The run's verdicts.
    """
    case_named = {case.name: case for case in cases}
    covered = set()
    for cell in cells:
        if cell["solver"] == spec.name and cell["verdict"] == "pass":
            case = case_named[cell["case"]].with_model(spec.model)
            exercised = set(features(case))
            if "limits" in exercised and not _is_any_limit_reached(case, cell):
                exercised.remove("limits")  # a solver that ignores limits passes there too
            covered |= exercised
    return [name for name in FEATURES if name not in covered]


def _is_any_limit_reached(case: Case, cell: Cell) -> bool:
    point = OperatingPoint.from_dict(cell["point"], case.name)
    near = AT_A_LIMIT * case.total_load_mva
    for unit, p_mw, q_mvar in zip(case.dg, point.p_mw, point.q_mvar, strict=True):
        if any(math.isclose(p_mw, limit, abs_tol=near) for limit in (unit.min_p_mw, unit.max_p_mw)):
            return True
        if any(math.isclose(q_mvar, limit, abs_tol=near) for limit in (unit.min_q_mvar, unit.max_q_mvar)):
            return True
    return False
