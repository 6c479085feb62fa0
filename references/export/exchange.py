"""Back to pandapower: a case as a net, and results in a net's ``res_*`` tables."""

from typing import Any

from ...cases.errors import InputError
from ...cases.features import FEATURES, features
from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...cases.readers.case_file import CaseLike, load_case
from ..derived import reference
from ..steady_state.tools import NEED_OPENDSS


def to_pandapower(case: CaseLike, point: OperatingPoint | None = None) -> Any:
    """The case as a solved pandapower net, frozen at an operating point.

    pandapower has no droop, so the first unit is the ``ext_grid`` and the others are sgens. Loads hold the
    power that they draw there, and reactances are those at that frequency. Elements are named by their
    ids. A coupling impedance is left out: its unit is given as it appears at the bus. A virtual impedance
    or a sensed bus has only shaped its unit's output, so the net needs nothing for it.

    Args:
        case: A balanced ``Case``, or anything that ``load_case`` takes.
        point: The operating point. By default it is the case's reference.

    Returns:
        A new net with its ``res_*`` tables filled. Plain ``runpp`` on it gives the point again.

    Raises:
        InputError: The case is three-phase, or the point is not a whole solution of it.
    """
    from .frozen_net import export

    case = load_case(case)
    return export(case, _solved(case, point))


def write_results(net: Any, case: CaseLike, point: OperatingPoint | None = None) -> None:
    """Fill the ``res_*`` tables of the net that ``case`` was read from, and add ``res_dg`` and ``res_f_hz``.

    The net's input tables stay as they are. The loads are the case's, and the grid connection shows no power.

    Args:
        net: The pandapower net that is the case's ``network``. It is changed in place.
        case: A balanced ``Case``, or anything that ``load_case`` takes.
        point: The operating point. By default it is the case's reference.

    Raises:
        InputError: The case is three-phase or was not read from this net, or ``runpp`` on the net does not give the
            point. Nothing is written then.
    """
    from .net_results import results_in

    case = load_case(case)
    net.update(results_in(net, case, _solved(case, point)))


def _solved(case: Case, point: OperatingPoint | None) -> OperatingPoint:
    if case.phases == 3:
        asked = ["phase matrices"]
        asked += [FEATURES[name].meaning for name in features(case) if name in NEED_OPENDSS]
        raise InputError(f"{case.name}: pandapower cannot express {', '.join(asked)}; only balanced cases are exported")
    point = point or reference(case).point
    if not point.converged:
        raise InputError(f"{case.name}: there is no operating point to write: {point.message or point.status}")
    has_buses = point.terminals == case.terminals and len(point.vm_pu) == len(point.va_degree) == len(case.bus)
    has_units = len(point.p_mw) == len(point.q_mvar) == len(case.dg)
    if not (point.f_hz and has_buses and has_units):
        raise InputError(f"{case.name}: the operating point must give f_hz and each of this case's buses and units")
    return point
