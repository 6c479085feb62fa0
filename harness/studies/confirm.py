"""Holds what a search found against the certificate and the pandapower reference."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...cases.model import Case, Line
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


@dataclass(frozen=True)
class Finding:
    """One operating point of a design: the search's own numbers, and the case they are said to solve."""

    label: str
    case: Case
    point: OperatingPoint
    limits: tuple[Limit, ...] = ()
    by_reference: bool = True  # else by the certificate alone, which takes milliseconds


@dataclass(frozen=True)
class Confirmation:
    finding: Finding
    problem: str  # empty when it is confirmed
    worst_share: float  # of any tolerance
    flows: BatchResult | None = None  # the reference's, where there is one


def point_of(case: Case, flows: BatchResult, row: int = 0) -> OperatingPoint:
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


def confirm(finding: Finding) -> Confirmation:
    if not is_certifiable(finding.point):
        return Confirmation(finding, "its load flow has no solution", math.inf)
    if not finding.by_reference:
        share = worst_share(certify(finding.case, finding.point, Tolerances().limits(finding.case)))
        problems = ["the certificate fails"] if share > 1 else breaches(finding.limits, _flows(finding))
        return Confirmation(finding, "; ".join(problems), share)
    case = load_case(tomllib.loads(case_toml(finding.case)))  # what is judged is what the user's file will hold
    against = certified_reference(case)
    judgement = judge(case, finding.point, against=against)
    share = worst_share(list(judgement.rows))
    if judgement.verdict != "pass":
        return Confirmation(finding, judgement.message, share)
    flows = _flows(finding, against.point)
    return Confirmation(finding, "; ".join(breaches(finding.limits, flows)), share, flows)


def refusal(confirmations: Sequence[Confirmation]) -> str:
    """Why a design cannot be reported. It is empty only if all is confirmed, and something by the reference."""
    for confirmation in confirmations:
        if confirmation.problem:
            return f"the design was not confirmed ({confirmation.finding.label}: {confirmation.problem})"
    return "" if any(x.flows for x in confirmations) else "the design was not compared with the reference"


def _flows(finding: Finding, point: OperatingPoint | None = None) -> BatchResult:
    """An operating point as a batch of one, with the currents that its voltages imply."""
    case, point = finding.case, point or finding.point
    kv = {bus.id: v * bus.vn_kv / math.sqrt(3) for bus, v in zip(case.bus, point.voltage.tolist(), strict=True)}
    currents = [_current_ka(line, kv, point.f_hz or math.nan, case.f_hz) for line in case.line]
    names = "f_hz", "loss_mw", "loss_mvar", "vm_pu", "va_degree", "p_mw", "q_mvar"
    rows = {name: np.array([getattr(point, name)]) for name in names}
    return BatchResult(converged=np.array([True]), iterations=np.array([0]), i_ka=np.array([currents]), **rows)


def _current_ka(line: Line, kv: dict, f_hz: float, nominal_hz: float) -> float:
    """The larger of the currents at the two ends of a pi section."""
    if line.is_switch:
        return math.nan
    z = complex(line.r_ohm, line.x_ohm * f_hz / nominal_hz)
    y = complex(line.g_us * 1e-6, math.tau * f_hz * line.c_nf * 1e-9) / 2
    near, far = (kv[bus] for bus in (line.ends[::-1] if line.open_end == "from" else line.ends))
    if line.open_end:
        far = near / (1 + z * y)
    return max(abs(near * y + (near - far) / z), abs(far * y + (far - near) / z))


def confirmation_section(confirmations: Sequence[Confirmation], *text: str) -> Section:
    """The points that the reference solved, with its own figures, and how near each comes to each limit."""
    points, margins = [], []
    for x in (x for x in confirmations if x.finding.by_reference or x.problem):
        figures = [None] * 4
        if flows := x.flows:
            figures = [flows.f_hz[0], flows.vm_pu.min(), flows.vm_pu.max(), 1000 * flows.loss_mw[0]]
            margins += [(x.finding.label, k.name, k.unit, *k.tightest(flows)[1:]) for k in x.finding.limits]
        points.append((x.finding.label, x.problem or "confirmed", x.worst_share, *figures))
    columns = ["Point", "Result", "Share of tolerance", "f (Hz)", "Lowest V (pu)", "Highest V (pu)", "Loss (kW)"]
    tables = (
        Table(
            "confirmation", "Against the certificate and pandapower", columns, points, "The figures are pandapower's."
        ),
        Table("limits", "The limits, by pandapower", ["Point", "Limit", "Unit", "Value", "Bound"], margins, "", False),
    )
    return Section("Confirmation", text, tables)
