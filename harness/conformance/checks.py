"""What every solver must do whatever its method. The same checks serve ``droopcheck conform`` and pytest."""

import math
import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

from ...cases.model import TABLES, Case, Id
from ...cases.point import OperatingPoint
from ...cases.readers.case_file import load_case
from ..comparison.compare import align, compare, turned_to, values
from ..comparison.published import builtin_columns
from ..comparison.rows import Tolerances
from ..document import Document, Section, Table, document
from ..execution.sandbox import Attempt, Sandbox
from ..execution.solver_spec import SolverSpec
from ..execution.workers import Progress
from ..regression.run_solver import attempt, judged, unanswered
from ..verdict.certified_reference import certified_reference
from ..verdict.judge import Judgement

Changed = tuple[Case, dict[Id, Id]]  # the same microgrid written another way, and its buses' old ids
BUS_COLUMNS = {"bus": ("id",), "line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}


def relabelled(case: Case, seed: int = 0) -> Changed:
    """Other bus ids, and the rows in another order. The units keep theirs, which a result follows."""
    draw = random.Random(seed)
    new = dict(zip(case.vn_kv, draw.sample(range(101, 101 + 3 * len(case.bus)), len(case.bus)), strict=True))
    for table in TABLES:
        columns = BUS_COLUMNS.get(table, ("bus",))
        case = case.with_rows(table, **{x: lambda row, x=x: new[getattr(row, x)] for x in columns})
    orders = {table: tuple(draw.sample(rows := getattr(case, table), len(rows))) for table in TABLES if table != "dg"}
    return replace(case, reference_bus=new[case.reference_bus], **orders), {b: a for a, b in new.items()}  # pyright: ignore[reportArgumentType]


def rebased(case: Case) -> Changed:
    return case.rebased(4 * case.base_mva), {}


def rereferenced(case: Case) -> Changed:
    """The angle reference moves to another unit's bus, if there is one."""
    whole = [bus for bus, phase in case.terminals if phase in ("", "a") and (case.phases == 1 or _is_whole(case, bus))]
    choices = [bus for bus in (*whole, *(unit.bus for unit in case.dg)) if bus != case.reference_bus]
    return replace(case, reference_bus=choices[-1] if choices else case.reference_bus), {}


def _is_whole(case: Case, bus: Id) -> bool:
    return all((bus, phase) in case.terminals for phase in "abc")


VARIATIONS: dict[str, Callable[[Case], Changed]] = {
    "repeatable": lambda case: (case, {}),
    "relabelled": relabelled,
    "rebased": rebased,
    "rereferenced": rereferenced,
}
MEANINGS = {
    "accurate": "passes the certificate, the reference and any published table",
    "repeatable": "gives the same answer twice",
    "relabelled": "gives the same answer with other bus ids and the rows in another order",
    "rebased": "gives the same answer on four times the power base",
    "rereferenced": "gives the same answer with another bus as the angle reference",
    "honest": "reports no-convergence on a case that has no solution",
}


@cache
def unsolvable_cases() -> tuple[Case, ...]:
    """Two buses, 1 kV and 1 MVA, so that an ohm is 1 pu. Each is provably without a solution."""

    def two_buses(name: str, r_ohm: float, limits: dict[str, float], **loads: object) -> Case:
        head = {"name": name, "f_hz": 50, "base_mva": 1, "vn_kv": 1}
        line = {"from_bus": 1, "to_bus": 2, "r_ohm": r_ohm, "x_ohm": 0.02}
        return load_case(head | {"line": [line], "dg": [{"bus": 1, "mp_pu": 0.02, "nq_pu": 0.05} | limits], **loads})

    load = [{"bus": 2, "p_mw": 1.0, "q_mvar": 0.3}]
    return (
        two_buses("past-the-nose", 1.0, {}, load=load),  # 1 pu of resistance passes at most 0.25 pu
        two_buses("beyond-the-p-limit", 0.02, {"max_p_mw": 0.5}, load=load),
        # The unit must absorb Q, and nothing can supply it.
        two_buses(
            "beyond-the-q-limit", 0.02, {"max_q_mvar": -0.1}, impedance_load=[{"bus": 2, "r_ohm": 1, "x_ohm": 0.5}]
        ),
    )


def checks(cases: Sequence[Case]) -> Iterator[tuple[Case, str]]:
    yield from ((case, check) for case in cases for check in ("accurate", *VARIATIONS))
    yield from ((case, "honest") for case in unsolvable_cases())


@dataclass
class Examiner:
    """Runs the checks of one solver in one sandbox."""

    spec: SolverSpec
    sandbox: Sandbox
    tolerances: Tolerances
    _latest: tuple[Case, Attempt] | None = None

    def run(self, case: Case, check: str) -> tuple[Judgement, str]:
        """The outcome, and anything that the solver printed."""
        if not self._latest or self._latest[0] is not case:
            self._latest = case, attempt(self.spec, self.sandbox, case)
        tried, modelled = self._latest[1], case.with_model(self.spec.model)
        if tried.point is None:
            return unanswered(tried), tried.output
        if tried.point.status == "unsupported":
            return Judgement("unsupported", tried.point, message=tried.point.message), ""
        if check == "accurate":
            against = certified_reference(modelled, self.tolerances)
            return judged(self.spec, case, tried, self.tolerances, against, builtin_columns()), tried.output
        if check == "honest":
            lie = "it reports convergence, but this case has no solution"
            return Judgement("fail", tried.point, message=lie) if tried.point.converged else Judgement(
                "pass", tried.point
            ), tried.output
        if check == "rereferenced" and modelled.q_droop_voltage == "shared":
            return Judgement("unsupported", tried.point, message="the shared voltage is that of the reference bus"), ""
        changed, old_ids = VARIATIONS[check](case)
        again = attempt(self.spec, self.sandbox, changed)
        return unanswered(again) if again.point is None else self._compare(
            check, case, tried.point, _with_ids(again.point, old_ids)
        ), again.output

    def _compare(self, check: str, case: Case, first: OperatingPoint, second: OperatingPoint) -> Judgement:
        if not (first.converged and second.converged):
            verdict = "fail" if check == "repeatable" and first.status != second.status else "no-convergence"
            return Judgement(verdict, second, message=f"{first.status} as given, {second.status} the second time")
        # Two answers that are each within the tolerance may be twice that apart.
        limits = self.tolerances.limits(case, self.spec.accuracy * (0.01 if check == "repeatable" else 2))
        first, second = align(case, first).point, align(case, second).point
        if not values(case, first) or values(case, first).keys() != values(case, second).keys():
            return Judgement("fail", second, message="the two answers do not give the same quantities")
        rows = compare(check, case, turned_to(case, second, first), first, limits)
        if (worst := max(rows, key=lambda row: row.share)).share <= 1:
            return Judgement("pass", second, rows, worst_share=worst.share)
        size = f"by {worst.error:.3g} {worst.unit}" if math.isfinite(worst.error) else "or is NaN"
        return Judgement("fail", second, rows, f"{worst.quantity} at {worst.element} changes {size}")


def _with_ids(point: OperatingPoint, old_ids: dict[Id, Id]) -> OperatingPoint:
    if not old_ids:
        return point
    old = {str(new): bus for new, bus in old_ids.items()}
    terminals = tuple((old.get(str(bus), f"{bus}?"), phase) for bus, phase in point.terminals)
    return replace(
        point, terminals=terminals, dg_bus=tuple(bus and old.get(str(bus), f"{bus}?") for bus in point.dg_bus)
    )


def conform(
    specs: Sequence[SolverSpec], cases: Sequence[Case], tolerances: Tolerances, timeout: float, progress: Progress
) -> Document:
    todo, rows = list(checks(cases)), []
    for spec in specs:
        with spec.sandbox(timeout) as sandbox:
            examiner = Examiner(spec, sandbox, tolerances)
            for case, check in todo:
                result, _ = examiner.run(case, check)
                detail = " ".join([result.message, *result.advice]) if result.verdict != "pass" else ""
                rows.append([spec.name, case.name, check, result.verdict, detail])
                progress(len(rows), len(todo) * len(specs))
    counts = Counter((row[0], row[2], row[3]) for row in rows)
    verdicts = list(dict.fromkeys(["pass", "fail", *(row[3] for row in rows)]))
    summary = [
        [x.name, check, *(counts[x.name, check, v] for v in verdicts), MEANINGS[check]]
        for x in specs
        for check in MEANINGS
    ]
    bad = sorted((row for row in rows if row[3] not in ("pass", "unsupported")), key=lambda row: row[3] != "fail")
    columns = ["solver", "case", "check", "verdict", "detail"]
    tables = [
        Table("conformance", "Summary", ["solver", "check", *verdicts, "the solver"], summary),
        Table("conformance-failures", "Not passed", columns, bad),
        Table("conformance-checks", "Every check", columns, rows, in_terminal=False),
    ]
    headline = ", ".join(f"{count} {verdict}" for verdict, count in Counter(row[3] for row in rows).items()) + "."
    unchecked = [
        f" Nothing shows that {x.name} is {check}."
        for x in specs
        for check in ("accurate", "honest")
        if not counts[x.name, check, "pass"] and not (check == "honest" and all(map(x.refusal, unsolvable_cases())))
    ]
    sections = [Section("Checks", tables=tables)]
    return document("conform", "Conformance checks", not (bad or unchecked), "".join([headline, *unchecked]), sections)
