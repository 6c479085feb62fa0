"""Checks what a search found against the certificate and the pandapower reference."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cases.model import Case, Id, Line
from ...cases.point import OperatingPoint
from ...cases.readers.case_file import load_case
from ...cases.writer import case_toml
from ...solvers.batch import BatchResult
from ..certificate.residuals import certify, is_certifiable
from ..comparison.compare import worst_share
from ..comparison.rows import Tolerances
from ..document import Section, Table
from ..verdict.certified_reference import certified_reference
from ..verdict.judge import judge
from .limits import Limit, breaches

SOLVED_QUANTITIES = ("f_hz", "loss_mw", "loss_mvar", "vm_pu", "va_degree", "p_mw", "q_mvar")


@dataclass(frozen=True)
class DesignPoint:
    """One operating point of a design: the search's own numbers, and the case that they should solve."""

    label: str
    case: Case
    point: OperatingPoint
    limits: tuple[Limit, ...] = ()
    by_reference: bool = True  # else by the certificate alone, which takes milliseconds


@dataclass(frozen=True)
class Confirmation:
    """The outcome of checking one design point."""

    checked: DesignPoint
    problem: str  # empty when it is confirmed
    worst_share: float  # the largest error, as a share of its tolerance
    flows: BatchResult | None = None  # the reference's solution, where there is one


def confirm(design: DesignPoint) -> Confirmation:
    """Checks that a design point solves its case and holds its limits.

    Args:
        design: The point. If it is ``by_reference``, pandapower solves the case too, and the limits are
            tested on pandapower's solution.

    Returns:
        The confirmation, whose ``problem`` is empty if all is well.
    """
    if not is_certifiable(design.point):
        return Confirmation(design, "its load flow has no solution", math.inf)
    if design.by_reference:
        return _confirm_by_reference(design)
    return _confirm_by_certificate(design)


def _confirm_by_certificate(design: DesignPoint) -> Confirmation:
    rows = certify(design.case, design.point, Tolerances().limits(design.case))
    share = worst_share(rows)
    if share > 1:
        return Confirmation(design, "the certificate fails", share)
    broken = breaches(design.limits, batch_of(design.case, [design.point]))
    return Confirmation(design, "; ".join(broken), share)


def _confirm_by_reference(design: DesignPoint) -> Confirmation:
    case = load_case(tomllib.loads(case_toml(design.case)))  # what is judged is what the user's file will hold
    reference = certified_reference(case)
    judgement = judge(case, design.point, against=reference)
    share = worst_share(list(judgement.rows))
    if judgement.verdict != "pass":
        return Confirmation(design, judgement.message, share)
    flows = batch_of(design.case, [reference.point or design.point])
    return Confirmation(design, "; ".join(breaches(design.limits, flows)), share, flows)


def why_unconfirmed(confirmations: Sequence[Confirmation]) -> str:
    """Why a design cannot be reported. It is empty only if every point is confirmed, and one by the reference."""
    for confirmation in confirmations:
        if confirmation.problem:
            return f"the design was not confirmed ({confirmation.checked.label}: {confirmation.problem})"
    if not any(confirmation.flows for confirmation in confirmations):
        return "the design was not compared with the reference"
    return ""


def point_of(case: Case, flows: BatchResult, row: int = 0) -> OperatingPoint:
    """One load flow of a batch, as an operating point of ``case``."""
    return OperatingPoint(
        f_hz=float(flows.f_hz[row]),
        terminals=case.terminals,
        vm_pu=flows.vm_pu[row],
        va_degree=flows.va_degree[row],
        dg_bus=tuple(unit.bus for unit in case.dg),
        p_mw=flows.p_mw[row],
        q_mvar=flows.q_mvar[row],
        loss_mw=float(flows.loss_mw[row]),
        loss_mvar=float(flows.loss_mvar[row]),
    )


def batch_of(case: Case, points: Sequence[OperatingPoint]) -> BatchResult:
    """Operating points as a batch, with the line currents that their voltages imply. One that failed is all NaN."""
    count = len(points)
    flows = BatchResult(
        converged=np.zeros(count, dtype=bool),
        iterations=np.zeros(count, dtype=int),
        f_hz=np.full(count, np.nan),
        loss_mw=np.full(count, np.nan),
        loss_mvar=np.full(count, np.nan),
        vm_pu=np.full((count, len(case.bus)), np.nan),
        va_degree=np.full((count, len(case.bus)), np.nan),
        p_mw=np.full((count, len(case.dg)), np.nan),
        q_mvar=np.full((count, len(case.dg)), np.nan),
        i_ka=None,
    )
    i_ka = np.full((count, len(case.line)), np.nan)
    for row, point in enumerate(points):
        if not point.converged:
            continue
        flows.converged[row] = True
        for quantity in SOLVED_QUANTITIES:
            getattr(flows, quantity)[row] = getattr(point, quantity)
        i_ka[row] = _line_currents_ka(case, point)
    return replace(flows, i_ka=i_ka)


def _line_currents_ka(case: Case, point: OperatingPoint) -> list[float]:
    phase_kv = {}
    for bus, voltage in zip(case.bus, point.voltage.tolist(), strict=True):
        phase_kv[bus.id] = voltage * bus.vn_kv / math.sqrt(3)
    return [_current_ka(line, phase_kv, point.f_hz or math.nan, case.f_hz) for line in case.line]


def _current_ka(line: Line, phase_kv: dict[Id, complex], f_hz: float, nominal_hz: float) -> float:
    """The larger of the currents at the two ends of a pi section."""
    if line.is_switch:
        return math.nan
    z = complex(line.r_ohm, line.x_ohm * f_hz / nominal_hz)
    y = complex(line.g_us * 1e-6, math.tau * f_hz * line.c_nf * 1e-9) / 2
    near = phase_kv[line.from_bus]
    far = phase_kv[line.to_bus]
    if line.open_end == "from":
        near = far
    if line.open_end:
        far = near / (1 + z * y)
    return max(abs(near * y + (near - far) / z), abs(far * y + (far - near) / z))


def confirmation_section(confirmations: Sequence[Confirmation], *text: str) -> Section:
    """The points that the reference solved, with its own figures, and how near each comes to each limit."""
    points = []
    margins = []
    for confirmation in confirmations:
        design = confirmation.checked
        flows = confirmation.flows
        if not design.by_reference and not confirmation.problem:
            continue
        figures = [None] * 4
        if flows:
            figures = [flows.f_hz[0], flows.vm_pu.min(), flows.vm_pu.max(), 1000 * flows.loss_mw[0]]
            for limit in design.limits:
                tightest = limit.tightest(flows)
                margins.append((design.label, limit.name, limit.unit, tightest.value, tightest.bound))
        points.append((design.label, confirmation.problem or "confirmed", confirmation.worst_share, *figures))
    point_table = Table(
        "confirmation",
        "Against the certificate and pandapower",
        ["Point", "Result", "Share of tolerance", "f (Hz)", "Lowest V (pu)", "Highest V (pu)", "Loss (kW)"],
        points,
        note="The figures are pandapower's.",
    )
    limit_table = Table(
        "limits", "The limits, by pandapower", ["Point", "Limit", "Unit", "Value", "Bound"], margins, in_terminal=False
    )
    return Section("Confirmation", text, [point_table, limit_table])
