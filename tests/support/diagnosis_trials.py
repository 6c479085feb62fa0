"""Wrong results whose mistakes are known, and the marking of their diagnoses.

The tests take a sample of each kind of trial, and benchmarks/diagnosis.py takes many. The marking knows nothing of
how a diagnosis is made: a cause is true if the case that was really solved bears it out.
"""

import math
import random
import time
from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np

from droopcheck.cases import OperatingPoint, list_cases, load_case
from droopcheck.cases.model import TABLES
from droopcheck.cases.rules import problems
from droopcheck.harness.comparison.line_to_line import phase_pairs
from droopcheck.harness.comparison.rows import DEFAULT, UNITS, bus_name, unit_names
from droopcheck.harness.diagnosis import diagnosed
from droopcheck.harness.verdict.allowances import Allowances
from droopcheck.harness.verdict.certified_reference import CertifiedReference
from droopcheck.harness.verdict.judge import judge
from droopcheck.references.derived import Reference
from droopcheck.solvers import solve
from droopcheck.solvers.methods.newton import newton

from .columns import all_columns
from .mutants import mutants, wrong_answer
from .networks import random_case
from .networks_phases import random_feeder
from .plain_solver import BUGS, THREE_PHASE_BUGS, covers, plain_solve

LOAD_MODEL = {"alpha", "beta", "kpf", "kqf"} | {f"const_{x}_{y}_percent" for x in "zi" for y in "pq"}
SET_POINTS = {"p0_mw": 0.0, "q0_mvar": 0.0, "v0_pu": 1.0, "f0_hz": None}


@dataclass(frozen=True)
class Marked:
    """One diagnosis. ``mark`` is "right", "missed" or "wrong"."""

    name: str
    mark: str
    result: object
    seconds: float


@cache
def built_in(name):
    return load_case(name)


@cache
def reference_of(case):
    """``newton`` stands in for the reference, which takes a hundred times as long on a case that is not stored."""
    point = newton(case)
    return CertifiedReference(Reference(point, "newton", "")) if point.converged else None


def diagnosis_of(case, point, **options):
    return timed_diagnosis(case, point, **options)[0]


def timed_diagnosis(case, point, decimals=None, only_voltages=False, solve_tighter=None):
    """The judgement of a result, and the CPU time of its diagnosis.

    With ``decimals`` it is first rounded. With ``only_voltages`` it keeps just its magnitudes and its frequency.
    """
    against = reference_of(case)
    if only_voltages:
        point = OperatingPoint(f_hz=point.f_hz, terminals=point.terminals, vm_pu=point.vm_pu)
    allowances = Allowances(quantities=True)
    if decimals is not None:
        point, rounding = rounded(case, point, decimals)
        allowances = Allowances(quantities=True, rounding=rounding)
    result = judge(case, point, against=against, allowances=allowances)
    start = time.process_time()
    limits = allowances.limits(DEFAULT.limits(case))
    result = diagnosed(result, case, against, limits, as_given=point, solve_tighter=solve_tighter)
    return result, time.process_time() - start


def rounded(case, point, decimals):
    """A result as a paper prints it, with powers to as many digits of the load; and the last digit of each number."""
    of_power = decimals - math.floor(math.log10(case.total_load_mva))
    places = {"vm_pu": decimals, "va_degree": decimals, "f_hz": decimals, "p_mw": of_power, "q_mvar": of_power}
    buses = [*map(bus_name, case.terminals), *(pair.name for pair in phase_pairs(case))]
    elements = {"vm_pu": buses, "va_degree": buses, "p_mw": unit_names(case), "q_mvar": unit_names(case)}
    rounding = {}
    for quantity, count in places.items():
        rounding |= {(quantity, element): 10.0**-count for element in elements.get(quantity, ["system"])}
    assert places.keys() <= UNITS.keys()
    numbers = {quantity: np.round(getattr(point, quantity), count) for quantity, count in places.items()}
    return replace(point, loss_mw=None, loss_mvar=None, **numbers), rounding


def any_case(rng):
    """A built-in case, or a random one that mixes the model's features."""
    while True:
        draw = rng.random()
        if draw < 0.45:
            case = built_in(rng.choice(list_cases()))
        elif draw < 0.55:
            case = load_case(random_feeder(rng.randrange(10**6)))
        elif draw < 0.7:
            case = with_unit_features(rng, load_case(random_case(rng.randrange(10**6), rng.choice((1, 1, 3)))))
        else:
            case = load_case(random_case(rng.randrange(10**6), rng.choice((1, 1, 3))))
        if not problems(case) and reference_of(case):
            return case


def with_unit_features(rng, case):
    """The case with a virtual impedance or a sensed bus in most of its units."""
    units = []
    for unit in case.dg:
        draw = rng.random()
        if draw < 0.5:
            unit = replace(unit, rv_ohm=rng.uniform(0.1, 2), xv_ohm=rng.uniform(0.5, 4))
        elif draw < 0.8:
            unit = replace(unit, sense_bus=rng.choice(case.bus).id)
        units.append(unit)
    return replace(case, dg=tuple(units))


# Wrong numbers


@dataclass(frozen=True)
class WrongNumber:
    table: str
    id: object
    column: str
    value: float
    cell: tuple = ()  # of a matrix

    def put_in(self, case):
        def changed(row):
            if row.id != self.id:
                return row
            if not self.cell:
                return replace(row, **{self.column: self.value})
            matrix = np.array(getattr(row, self.column))
            matrix[self.cell] = self.value
            matrix[self.cell[::-1]] = self.value
            return replace(row, **{self.column: tuple(map(tuple, matrix.tolist()))})

        return replace(case, **{self.table: tuple(map(changed, getattr(case, self.table)))})

    def is_among(self, suspects, case, is_exact):
        """Whether a suspect has its row and column; and its value, unless a limit hides that or digits are few."""
        for suspect in suspects:
            if (suspect["table"], suspect["id"], suspect["column"].partition("[")[0]) != (
                self.table,
                self.id,
                self.column,
            ):
                continue
            if not is_exact or (self.table == "dg" and _has_limits(next(x for x in case.dg if x.id == self.id))):
                return True
            if abs(suspect["implied"] - self.value) <= 1e-3 * abs(suspect["given"] - self.value):
                return True
        return False


def _has_limits(unit):
    return any(map(math.isfinite, (unit.min_p_mw, unit.max_p_mw, unit.min_q_mvar, unit.max_q_mvar)))


def wrong_number(rng, case):
    """A table, a row and one of its numbers, each drawn evenly. It is made 1.05 to 3 times too large or small."""
    while True:
        table = rng.choice([table for table in TABLES if table != "bus" and getattr(case, table)])
        row = rng.choice(getattr(case, table))
        column = rng.choice([column for column in all_columns(table) if column.is_number]).name
        given = getattr(row, column)
        cell = ()
        if isinstance(given, tuple):
            cell = (rng.randrange(len(given)), rng.randrange(len(given)))
            given = given[cell[0]][cell[1]]
        if not given or math.isinf(given):
            continue
        factor = math.exp(rng.choice((-1, 1)) * rng.uniform(0.05, 1.1))
        if column in ("v0_pu", "vn_hv_kv", "vn_lv_kv"):
            factor **= 0.02
        elif column == "f0_hz":
            factor **= 0.001
        value = given + rng.choice((1, 2)) if column in ("tap_pos", "parallel") else given * factor
        return WrongNumber(table, row.id, column, value, cell)


def _fails(case, point):
    return point.converged and judge(case, point, against=reference_of(case), certifies=False).verdict == "fail"


def wrong_numbers_trial(seed, count_of_numbers=1, **blunting):
    """A random case with wrong numbers in different rows, each of which would fail it alone."""
    count = count_of_numbers
    rng = random.Random(f"{seed} {count}")
    while True:
        case = any_case(rng)
        numbers = [wrong_number(rng, case) for _ in range(count)]
        if not _are_independent(case, numbers):
            continue
        mutated = case
        for number in numbers:
            mutated = number.put_in(mutated)
        if problems(mutated):
            continue
        point = replace(newton(mutated), residuals=())
        if not _fails(case, point):
            continue
        if count > 1 and not all(_matters(mutated, point, case, number) for number in numbers):
            continue
        result, seconds = timed_diagnosis(case, point, **blunting)
        if result.verdict == "fail":
            break
    is_found = all(number.is_among(result.suspects, case, is_exact=not blunting) for number in numbers)
    is_wrong = any(not is_true(cause, case, mutated, point) for cause in result.causes)
    if "wrong-data" in result.causes and result.suspects:
        is_wrong |= not any(_is_same_row(suspect, number) for suspect in result.suspects for number in numbers)
    return Marked(f"{case.name}: {numbers}", _mark(is_wrong, is_found), result, seconds)


def _is_same_row(suspect, number):
    return (suspect["table"], suspect["id"]) == (number.table, number.id)


def _row_of(case, number):
    return next(row for row in getattr(case, number.table) if row.id == number.id)


def _are_independent(case, numbers):
    """No two are in one row, or in devices at one bus: there only their sum could be seen."""
    rows = [_row_of(case, number) for number in numbers]
    places = [frozenset(row.ends) if hasattr(row, "ends") else row.bus for row in rows]
    return len(set(places)) == len(places)


def _matters(mutated, point, case, number):
    """Whether the result would be another without this one of its wrong numbers."""
    rows = tuple(_row_of(case, number) if row.id == number.id else row for row in getattr(mutated, number.table))
    without = replace(mutated, **{number.table: rows})
    return reference_of(without) is not None and _fails(without, point)


def _mark(is_wrong, is_found):
    if is_wrong:
        return "wrong"
    return "right" if is_found else "missed"


# Mutants


def mutant_trials(seed, cases_each=1, share=1.0, decimals=None):
    """Each mutant, or a random share of them, on some of the built-in cases of up to 40 buses that show it."""
    rng = random.Random(seed)
    for phases in (1, 3):
        cases = [case for case in map(built_in, list_cases()) if case.phases == phases and len(case.bus) <= 40]
        for mutant in mutants(phases):
            if rng.random() >= share:
                continue
            count = 0
            for case in rng.sample(cases, len(cases)):
                marked = mutant_trial(mutant, case, decimals)
                if marked:
                    yield marked
                    count += 1
                if count == cases_each:
                    break


def mutant_trial(mutant, case, decimals=None):
    """None if the case does not show the bug."""
    point = wrong_answer(mutant, case)
    if point is None or not _fails(case, point):
        return None
    result, seconds = timed_diagnosis(case, replace(point, residuals=()), decimals)
    if result.verdict != "fail":
        return None
    mutated = mutant.apply(case)
    is_wrong = any(not is_true(cause, case, mutated, point) for cause in result.causes)
    changed = {(table, row.id) for table, row, _ in _differences(case, mutated)}
    is_found = bool(set(result.causes) - {"wrong-data"})
    is_found |= any((suspect["table"], suspect["id"]) in changed for suspect in result.suspects)
    if "wrong-data" in result.causes:
        advice = " ".join(result.advice).lower()
        is_found |= any(f"table {table}" in advice or f"{table} {row}".lower() in advice for table, row in changed)
    return Marked(f"{case.name}: {mutant.name}", _mark(is_wrong, is_found), result, seconds)


def _differences(case, mutated):
    for table in TABLES:
        now = {row.id: row for row in getattr(mutated, table)}
        for row in getattr(case, table):
            if now.get(row.id) != row:
                yield table, row, now.get(row.id)


def is_true(cause, case, mutated, point):
    """Whether a cause describes how ``mutated``, of which ``point`` is the solution, differs from ``case``."""
    cells = []
    lost = []
    for table, row, new in _differences(case, mutated):
        if new is None:
            lost.append((table, row))
            continue
        names = [field.name for field in fields(row)]
        cells += [(table, row, new, name) for name in names if getattr(row, name) != getattr(new, name)]

    def changed(table, names):
        return [(row, new, name) for own, row, new, name in cells if own == table and name in names]

    def has_one_factor(table, name):
        pairs = [
            (getattr(a, name), getattr(b, name))
            for a, b in zip(getattr(case, table), getattr(mutated, table), strict=False)
        ]
        factors = [np.sum(b or 0) / np.sum(a) for a, b in pairs if a and np.isfinite(np.sum(a))]
        return bool(changed(table, {name})) and bool(factors) and np.ptp(factors) < 1e-9

    def is_taken(table, name, source):
        values = [getattr(row, name) for row in getattr(case, table)]
        return [getattr(row, name) for row in getattr(mutated, table)] == source(values)

    columns = {(table, name) for table, _, _, name in cells}
    outputs = zip(case.dg, point.p_mw, point.q_mvar, strict=True)
    truths = {
        "wrong-data": lambda: True,
        "limits-ignored": lambda: any(
            not (x.min_p_mw <= p <= x.max_p_mw and x.min_q_mvar <= q <= x.max_q_mvar) for x, p, q in outputs
        ),
        "constant-power-loads": lambda: any(not getattr(new, name) for _, new, name in changed("load", LOAD_MODEL)),
        "p-exponent-for-q": lambda: any(new.beta == new.alpha for _, new, _ in changed("load", {"beta"})),
        "setpoints-ignored": lambda: any(
            getattr(x, name) == SET_POINTS[name] for _, x, name in changed("dg", SET_POINTS)
        ),
        "gain-factor": lambda: has_one_factor("dg", "mp_pu") or has_one_factor("dg", "nq_pu"),
        "power-base": lambda: mutated.base_mva != case.base_mva or bool(changed("bus", {"vn_kv"})),
        "charging-factor": lambda: (
            mutated.f_hz != case.f_hz or any(has_one_factor("line", name) for name in ("c_nf", "c_matrix_nf"))
        ),
        "first-row-for-all": lambda: any(is_taken(*x, lambda values: values[:1] * len(values)) for x in columns),
        "shifted-numbering": lambda: any(is_taken(*x, lambda values: values[:1] + values[:-1]) for x in columns),
        "ratio-ignored": lambda: any(
            _has_lost_a_ratio(case, row, new) for table, row, new, _ in cells if table == "trafo"
        ),
        "parallel-lines-lost": lambda: (
            any(_has_a_twin(case, table, row) for table, row in lost)
            or any(new.parallel == 1 for _, new, _ in changed("trafo", {"parallel"}))
        ),
        "coupling-ignored": lambda: any(not new.is_coupled for _, new, _ in changed("dg", {"r_ohm", "x_ohm"})),
        "mutual-coupling-ignored": lambda: (
            case.phases == 3 and any(_has_lost_its_mutuals(row, new) for table, row, new, _ in cells if table == "line")
        ),
        "shared-voltage": lambda: (
            mutated.q_droop_voltage != case.q_droop_voltage
            or len({mutated.sensed_bus(unit) for unit in mutated.dg} - {None}) == 1
        ),
        "wrong-voltage-bus": lambda: list(map(mutated.sensed_bus, mutated.dg)) != list(map(case.sensed_bus, case.dg)),
        "result-convention": lambda: mutated.f_hz != case.f_hz,
    }
    return truths.get(cause, lambda: False)()


def _has_lost_a_ratio(case, trafo, new):
    windings = new.windings()
    has_no_tap = (windings.hv_kv, windings.lv_kv, windings.shift_degree) == (
        new.vn_hv_kv,
        new.vn_lv_kv,
        new.shift_degree,
    )
    if has_no_tap and windings != trafo.windings():
        return True
    sides = ((trafo.vn_hv_kv, new.vn_hv_kv, new.hv_bus), (trafo.vn_lv_kv, new.vn_lv_kv, new.lv_bus))
    return any(before != after == case.vn_kv[bus] for before, after, bus in sides)


def _has_a_twin(case, table, row):
    return table in ("line", "trafo") and sum(set(x.ends) == set(row.ends) for x in getattr(case, table)) > 1


def _has_lost_its_mutuals(line, new):
    def has_mutuals(matrix):
        return bool(np.triu(matrix, 1).any())

    return any(
        has_mutuals(a) and not has_mutuals(b) for a, b in zip(line.phase_matrices(), new.phase_matrices(), strict=True)
    )


# Bugs in a solver's code


def code_bug_trial(case, *bugs, **blunting):
    """None if the plain solver does not cover the case, or the case does not show each of the bugs."""
    if not covers(case):
        return None
    start = reference_of(case).point
    point = plain_solve(case, start, *bugs)
    if not _fails(case, point):
        return None
    for bug in bugs if len(bugs) > 1 else ():
        others = [other for other in bugs if other != bug]
        without = plain_solve(case, start, *others)
        if not _fails(case, without) or _is_same(without, point):
            return None  # one of them does nothing here
    result, seconds = timed_diagnosis(case, point, **blunting)
    if result.verdict != "fail":
        return None
    expected = {BUGS[bug] for bug in bugs}
    named = set(result.causes)
    # An unforeseen bug in the data of a few rows is wrong data; and a suspect's cause is no other than its pattern's.
    is_wrong = bool(named - expected - _also_true(case, bugs))
    is_found = expected - {None} <= named or (len(bugs) == 1 and bool(named & _also_true(case, bugs)))
    return Marked(f"{case.name}: {', '.join(bugs)}", _mark(is_wrong, is_found), result, seconds)


def _is_same(point, other):
    if point.terminals != other.terminals:
        return False
    numbers = [np.hstack([x.vm_pu, x.va_degree, x.p_mw, x.q_mvar, x.f_hz, x.loss_mw]) for x in (point, other)]
    return np.allclose(*numbers, rtol=0, atol=1e-7)


def _also_true(case, bugs):
    """Other causes that describe what a bug does on this case."""
    causes = set()
    # These give some rows other data, and leave the equations as they should be.
    if {"r grows with each line's number", "the ratio is on the wrong side"} & set(bugs):
        causes.add("wrong-data")
    if "loads one bus on" in bugs and len(case.load) == 1:
        causes.add("wrong-data")
    if "limits on the apparent power" in bugs:  # the limits on P and on Q themselves are then ignored
        causes.add("limits-ignored")
    if {"alpha for beta", "the first load's exponents"} & set(bugs) and not all(load.alpha for load in case.load):
        causes.add("constant-power-loads")
    if "the first load's exponents" in bugs and not (case.load[0].alpha or case.load[0].beta):
        causes.add("wrong-data")  # the exponents are then as good as ignored
    if "the first load's exponents" in bugs and case.load[0].alpha == case.load[0].beta:
        causes.add("p-exponent-for-q")
    if "no tap" in bugs or "no ratio" in bugs:
        causes.add("ratio-ignored")
    if {"all read the reference bus", "unit k reads bus k", "units read the next bus"} & set(bugs) and len(
        case.dg
    ) == 1:
        causes |= {"shared-voltage", "wrong-voltage-bus"}
    return causes


def code_bug_trials(seed, cases_each, is_foreseen=True, **blunting):
    """Each of the plain solver's bugs that has a cause, or each that has none, on some small cases that show it."""
    rng = random.Random(seed)
    for bug, cause in BUGS.items():
        if bool(cause) != is_foreseen:
            continue
        count = 0
        for _ in range(40 * cases_each):
            case = any_case(rng)
            if len(case.terminals) > 24 or not _may_show(bug, case):
                continue
            marked = code_bug_trial(case, bug, **blunting)
            if marked:
                yield marked
                count += 1
            if count == cases_each:
                break


def two_bugs_trial(seed):
    """Two of the plain solver's bugs at once, of different causes, on a small case that shows each."""
    rng = random.Random(seed)
    while True:
        case = any_case(rng)
        bugs = rng.sample(list(BUGS), 2)
        if len(case.terminals) > 12 or BUGS[bugs[0]] == BUGS[bugs[1]]:
            continue
        if not all(_may_show(bug, case) for bug in bugs):
            continue
        marked = code_bug_trial(case, *bugs)
        if marked:
            return marked


def _may_show(bug, case):
    """Spares the time of solving cases that plainly cannot."""
    if bug in ("no ratio", "no tap", "the ratio is on the wrong side"):
        return bool(case.trafo)
    if bug in THREE_PHASE_BUGS:
        return case.phases == 3
    if bug in ("no limits", "a held unit counts as free", "limits on the apparent power"):
        return any(map(_has_limits, case.dg))
    if bug in ("no coupling", "units read their bus, not their terminal", "outputs measured at the bus"):
        return any(unit.is_coupled for unit in case.dg)
    if "virtual" in bug:
        return any(unit.has_virtual_impedance for unit in case.dg)
    if bug == "no sensed bus":
        return any(unit.sense_bus is not None for unit in case.dg)
    if bug == "a line overwrites its twin":
        return len({frozenset(line.ends) for line in case.line}) < len(case.line)
    return True


# Unfinished iterations and noise


def unfinished_trial(seed):
    """A sweep at a loose tolerance. Every other one keeps its residuals to itself, and then no cause is right."""
    rng = random.Random(seed)
    while True:
        case = built_in(rng.choice(list_cases()))
        method = rng.choice(("mbfs", "nbfs", "dbfs", "sbfs", "sbfs2"))
        if len(case.bus) > 40:
            continue
        point = solve(case, method, tolerance=10 ** rng.uniform(-5, -2), stop="paper", max_iterations=100)
        if method in ("dbfs", "sbfs", "sbfs2"):
            case = case.with_model("shared")
        if point.converged and reference_of(case) and _fails(case, point):
            break
    has_history = seed % 2 == 0
    result, seconds = timed_diagnosis(case, point if has_history else replace(point, residuals=()))
    allowed = {"stopped-early"} if has_history else set()
    mark = _mark(bool(set(result.causes) - allowed), set(result.causes) == allowed)
    return Marked(f"{case.name}: {method}", mark, result, seconds)


def noise_trial(seed):
    """A right result with noise in one number, in one quantity, or in all. No cause is right."""
    rng = random.Random(seed)
    while True:
        case = any_case(rng)
        right = reference_of(case).point
        size = 10 ** rng.uniform(-5, -2)
        quantities = ["vm_pu", "va_degree", "p_mw", "q_mvar", "f_hz"]
        noisy = {}
        for name in quantities if seed % 3 == 0 else [rng.choice(quantities)]:
            values = np.array(getattr(right, name), ndmin=1)
            for k in [rng.randrange(len(values))] if seed % 3 == 1 else range(len(values)):
                values[k] += size * rng.gauss(0, 1) * (10 if name in ("va_degree", "f_hz") else 1)
            noisy[name] = float(values[0]) if name == "f_hz" else values
        point = replace(right, residuals=(), **noisy)
        if _fails(case, point):
            break
    result, seconds = timed_diagnosis(case, point)
    return Marked(f"{case.name}: noise in {', '.join(noisy)}", _mark(bool(result.causes), True), result, seconds)
