"""The records of ``results.json``, typed, so that pyright catches a wrong key.

The harness builds them and the reports read them. They are plain dictionaries, and none is changed once it is built.
JSON has no NaN or infinity, so a number that is not finite is saved as None. A key that release 1 did not write is
``NotRequired``, so that its files still open.
"""

from typing import Any, Literal, NotRequired, TypedDict, TypeGuard

Id = int | str
Verdict = Literal["pass", "fail", "no-convergence", "unsupported", "error", "timeout"]
RowOutcome = Literal["pass", "fail", "expected-mismatch", "unexpected-match"]
ChangeKind = Literal["newly failing", "worse", "missing", "other voltage model", "better", "fixed", "not comparable"]


# One result


class RowRecord(TypedDict):
    """One number of a result, set beside what it should be."""

    check: str  # "certificate", "completeness", the reference tool's name, or a published column
    quantity: str
    element: str
    unit: str
    value: float | None
    reference: float | None
    error: float | None
    tolerance: float | None
    share: float | None  # the part of the tolerance that the error uses
    outcome: RowOutcome
    note: str


def is_failing(outcome: RowOutcome) -> bool:
    """The rule for a failing row. A printed value that is known to be wrong must not be matched."""
    return outcome in ("fail", "unexpected-match")


class BusRecord(TypedDict):
    id: Id
    phase: NotRequired[str]
    vm_pu: NotRequired[float | None]
    va_degree: NotRequired[float | None]


class UnitRecord(TypedDict):
    bus: Id | None
    p_mw: NotRequired[float | None]
    q_mvar: NotRequired[float | None]


class PointRecord(TypedDict):
    """An operating point. Only one that converged has buses, units and a frequency."""

    status: str
    iterations: int | None
    residuals: list[float | None]
    f_hz: NotRequired[float | None]
    bus: NotRequired[list[BusRecord]]
    dg: NotRequired[list[UnitRecord]]
    loss_mw: NotRequired[float | None]
    loss_mvar: NotRequired[float | None]


Equation = Literal["p_balance", "q_balance", "p_law", "q_law", "p_limit", "q_limit"]


class BrokenEquation(TypedDict):
    """An equation of the model that a result does not satisfy."""

    equation: Equation
    element: str
    residual: float
    unit: str


class Suspect(TypedDict):
    """One number of the case that, at its implied value, makes the result a solution. None is an infinite limit."""

    table: str
    id: Id
    column: str
    given: float | None
    implied: float | None


class JudgementRecord(TypedDict):
    """The verdict on one result, and its evidence. ``check --json`` prints this."""

    verdict: Verdict
    message: str
    causes: list[str]
    advice: list[str]
    notes: list[str]
    not_checked: list[str]
    worst_share: float | None
    rows: list[RowRecord]
    broken: NotRequired[list[BrokenEquation]]
    suspects: NotRequired[list[Suspect]]
    balance: NotRequired[str]
    checked: NotRequired[str]
    not_ruled_out: NotRequired[list[str]]


class JudgedAnswer(JudgementRecord):
    """One solver's answer on one case, before any baseline is applied."""

    solver: str
    case: str
    case_hash: str
    model: str
    accuracy: float
    iterations: int | None
    seconds: float | None
    output: str  # what the solver printed
    point: PointRecord | None


class Cell(JudgedAnswer):
    """One cell of the verdict matrix."""

    reason: str  # why the baseline expects this outcome; empty if it does not
    fails_run: bool


class Change(TypedDict):
    """One difference from the baseline."""

    solver: str
    case: str
    change: ChangeKind
    detail: str


# The solvers and the cases of a run


class SolverRecord(TypedDict):
    name: str
    summary: str
    lacks: list[str]
    model: str | None
    accuracy: float
    is_seeded: bool
    supports: NotRequired[list[str]]  # the opt-in features that it names
    not_covered: NotRequired[list[str]]  # the features that no passing case exercised


class PublishedRecord(TypedDict):
    """A printed column, compared with the reference."""

    label: str
    title: str
    source: str
    doi: str
    column: str
    inputs: str
    note: str
    rows: list[RowRecord]


class ReferenceRecord(TypedDict):
    """The reference of a case under one voltage model. ``problem`` says why there is none."""

    model: str
    hash: str
    tool: str
    version: str | None
    is_stored: bool
    problem: str
    certificate_share: float | None
    point: PointRecord | None
    unbalance_percent: list[tuple[Id, float | None]]
    published: list[PublishedRecord]


class BranchRecord(TypedDict):
    table: Literal["line", "trafo"]
    id: Id
    from_bus: Id
    to_bus: Id
    is_open: bool


class DeviceRecord(TypedDict):
    table: str  # "dg", "load", "shunt" and so on
    id: Id
    bus: Id


class NetworkRecord(TypedDict):
    """What is joined to what, for the one-line diagram."""

    reference_bus: Id
    buses: list[Id]
    branches: list[BranchRecord]
    devices: list[DeviceRecord]


class CaseRecord(TypedDict):
    name: str
    title: str
    source: str
    assumptions: list[str]
    notes: list[str]
    fitted: bool
    phases: int
    f_hz: float
    base_mva: float
    total_load_mva: float
    hash: str
    buses: int
    features: list[str]
    limits: dict[str, float]  # the tolerance of each quantity, in its own unit
    no_solution: str
    references: list[ReferenceRecord]
    group: NotRequired[str]  # its heading in the verdict matrix
    group_rank: NotRequired[int]  # the place of that group among the others
    is_feature_case: NotRequired[bool]
    network: NotRequired[NetworkRecord | None]  # None where it is too large to draw
    stability: NotRequired[str]


class TolerancesRecord(TypedDict):
    vm_pu: float
    va_degree: float
    f_pu: float
    p: float
    q: float
    loss: float


# Tables and figures, which any command may hand over


class TableRecord(TypedDict):
    name: str
    title: str
    columns: list[str]
    rows: list[list[Any]]
    note: str
    in_terminal: bool


SeriesStyle = Literal["line", "points", "step", "bars", "limit", "band", "reference"]


class SeriesRecord(TypedDict):
    label: str
    x: list[Any]  # numbers, or the names of categories
    y: list[float | None]
    style: SeriesStyle
    solver: NotRequired[int]  # its place among the run's solvers, which sets its look on every figure
    look: NotRequired[int]  # which colour, marker and dashes; by default, by its place in the figure


class FigureRecord(TypedDict):
    name: str
    title: str
    x_label: str
    y_label: str
    series: list[SeriesRecord]
    x_log: NotRequired[bool]
    y_log: NotRequired[bool]
    y_floor: NotRequired[float]
    thin_ticks: NotRequired[bool]  # label only as many categories as fit, as for buses


class SectionRecord(TypedDict):
    title: str
    text: list[str]
    tables: list[TableRecord]
    figures: list[FigureRecord]


# The whole file


class Results(TypedDict):
    """What every command saves. A command may add parts of its own, which the reports do not read."""

    format: int
    command: str
    title: str
    ok: bool
    headline: str
    created: str
    versions: dict[str, str]
    sections: list[SectionRecord]


class RunResults(Results):
    """What ``run`` and ``check`` save: a verdict matrix too."""

    tolerances: TolerancesRecord
    solvers: list[SolverRecord]
    cases: list[CaseRecord]
    cells: list[Cell]
    baseline: str | None
    changes: list[Change]


def has_verdicts(results: Results) -> TypeGuard[RunResults]:
    """Whether these results hold a verdict matrix."""
    return "cells" in results
