"""Judges a result that was computed elsewhere, which may be partial, rounded, or a trace."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cases.errors import listing
from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...cases.readers.case_file import CaseLike, load_case
from ...cases.readers.results.contents import Contents
from ...cases.readers.results.naming import Naming
from ...cases.readers.results.read import ResultLike, read_result
from ...references.tables import load_table
from ..comparison.compare import align, turned_to
from ..comparison.published import PublishedColumn, extra_columns
from ..comparison.rows import DEFAULT, UNITS, Tolerances, bus_name
from ..diagnosis import diagnosed, mistakes_not_ruled_out
from ..verdict.allowances import Allowances
from ..verdict.certified_reference import CertifiedReference, certified_reference
from ..verdict.judge import MISSING, judge
from ..verdict.judgement import Judgement
from .cells import place_in_case
from .other_buses import is_at_a_unit, with_other_buses
from .precision import COARSEST, flat_quantities
from .settling import Trace, settle
from .unearthed import refuse_if_given_both_ways, refuse_without_angles, with_one_phase, without_angles
from .what_was_checked import what_was_checked

COARSEST_HINTED_PU = 0.011  # --rounded is not suggested for voltages of one decimal, which almost anything matches
ONLY_ROUNDED = "It is right to its printed digits, which are coarser than the tolerances; --rounded accepts that."
NOT_SETTLED = (
    "Run the simulation for longer, or filter the ripple out of its meters. If the movement is of no account, "
    "--tol raises the cap with the tolerance. 'droopcheck stability' tells whether the case can settle at all."
)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of ``check`` that bear on the verdict."""

    tolerances: Tolerances = DEFAULT
    rounded: bool | None = None
    partial: bool = False
    tables: Sequence[str | os.PathLike[str]] = ()


@dataclass(frozen=True)
class Checked:
    """The judgement, and the trace that it was made on if the result is one."""

    judgement: Judgement
    trace: Trace | None = None


def check(
    case: CaseLike,
    result: ResultLike,
    *,
    tolerances: Tolerances = DEFAULT,
    rounded: bool | None = None,
    partial: bool = False,
    tables: Iterable[str | os.PathLike[str]] = (),
    mapping: Mapping[str, str] | None = None,
    columns: Sequence[str] | str = (),
    ignore: Iterable[str] | str = (),
) -> Judgement:
    """Judge a result that was computed elsewhere, and diagnose it if it fails.

    Args:
        case: The microgrid, as anything that ``load_case`` takes.
        result: An operating point; a dict in its JSON form, or of vectors such as ``{"v_pu": V, "f_hz": f}``; a
            pandas table; or the path of a JSON, MAT, npz, CSV, xlsx, Markdown, LaTeX or PSCAD file. A trace is judged
            by its settled mean.
        tolerances: The largest errors that pass.
        rounded: Whether tolerances widen to the printed digits. By default they do in a table, within caps, and not in
            other forms. True lifts those caps, and False turns the widening off.
        partial: Allow buses, units and cells to be left out. A whole quantity may always be absent.
        tables: Published tables to compare with too: built-in names or table files.
        mapping: As ``--map``: the column, key or variable that holds each quantity, such as ``{"v_pu": "V"}``.
        columns: As ``--columns``: the headers of a file that has none, such as ``["time", "vm_pu..."]``.
        ignore: As ``--ignore``: names, or patterns, that hold no result.

    Returns:
        The judgement, which is true for a pass alone. For a thin or rounded result, ``checked`` says what a pass
        rests on, and ``not_ruled_out`` which mistakes it could hide. A trace that has not settled is "no-convergence".

    Raises:
        InputError: The case or the result cannot be read for certain, or the result lacks a quantity and holds unread
            numbers that could be it.
    """
    case = load_case(case)
    contents = read_result(result, case, Naming(case, mapping or {}, columns, ignore))
    options = Options(tolerances=tolerances, rounded=rounded, partial=partial, tables=tuple(tables))
    return check_contents(case, contents, options).judgement


def check_contents(case: Case, contents: Contents, options: Options) -> Checked:
    """As ``check``, for a result that has been read."""
    unread = list(dict.fromkeys(map(str, contents.unread)))
    published = _published_columns(case, options.tables, unread)
    if not contents.ending.converged:
        return Checked(judge(case, contents.ending))
    trace = None
    if contents.channels:
        limits = options.tolerances.limits(case)
        caps = {quantity: max(cap, limits[quantity]) for quantity, cap in COARSEST.limits(case).items()}
        trace = settle(contents.channels, limits, caps, contents.row_times_s)
        if trace.fault:
            point = OperatingPoint(status="no-convergence", message=f"the trace has not settled: {trace.fault}")
            return Checked(replace(judge(case, point), advice=[NOT_SETTLED], notes=contents.notes), trace)
        numbers = [*contents.numbers, *trace.numbers]
        contents = replace(contents, numbers=numbers, notes=[trace.summary, *contents.notes])
    judgement = _Check(case, contents, options, published).judgement()
    return Checked(replace(judgement, not_checked=[*judgement.not_checked, *unread]), trace)


def _published_columns(
    case: Case, tables: Iterable[str | os.PathLike[str]], unread: list[str]
) -> list[PublishedColumn]:
    """The columns of the tables that are of this case. Those of its other voltage model go to ``unread``."""
    columns = []
    for table in tables:
        for column in extra_columns([case], load_table(table)):
            if column.case.fingerprint == case.fingerprint:
                columns.append(column)
            else:
                unread.append(f"{column.label}, which is of the other voltage model")
    return columns


class _Check:
    """The steps from the numbers of a result to its judgement."""

    def __init__(self, case: Case, contents: Contents, options: Options, published: list[PublishedColumn]) -> None:
        self.case = case
        self.contents = contents
        self.options = options
        self.published = published
        self.notes = list(contents.notes)
        self.limits = options.tolerances.limits(case)
        refuse_if_given_both_ways(case, contents.numbers)
        self.cells = place_in_case(case, contents.numbers, contents.headed)
        ending = contents.ending
        self.point = replace(
            self.cells.point(),
            iterations=ending.iterations,
            residuals=ending.residuals,
            message=ending.message,
        )
        if not options.partial:
            refuse_without_angles(without_angles(case, self.point))
        self.against: CertifiedReference = certified_reference(case, options.tolerances)
        self.may_lack_rows = options.partial or self._gives_only_terminals()
        self.completed = self._completed()

    def judgement(self) -> Judgement:
        allowances = self._allowances(self.options.rounded)
        outcome = self._judged(allowances)
        if outcome:
            checked = what_was_checked(self.case, outcome, self.against)
            not_ruled_out = mistakes_not_ruled_out(self.case, outcome, self.against) if checked else []
            outcome = replace(outcome, checked=checked, not_ruled_out=not_ruled_out)
        else:
            outcome = self._explained(outcome, allowances)
        if any(row.note == MISSING for row in outcome.offending):
            self.notes.append("If buses, units or cells are left out on purpose, --partial checks the rest.")
        if allowances.rounding:
            self.notes.append(_widened(allowances))
        return replace(outcome, notes=self.notes, not_checked=[*outcome.not_checked, *self._unearthed()])

    def _judged(self, allowances: Allowances) -> Judgement:
        return judge(
            self.case,
            self.point,
            self.options.tolerances,
            against=self.against,
            published_columns=self.published,
            allowances=allowances,
            completed=self.completed,
            between_phases=self.cells.between_phases(),
        )

    def _allowances(self, rounded: bool | None) -> Allowances:
        return self.cells.allowances(self.limits, rounded, self.contents.is_printed, self.may_lack_rows)

    def _has_terminals(self) -> bool:
        """Whether the result has the frequency, each unit's P and Q, and the voltage of each unit's bus."""
        given = self.cells.position
        outputs = sum(quantity in ("p_mw", "q_mvar") for quantity, _ in given)
        at_units = np.array(list(map(bus_name, self.case.terminals)))[is_at_a_unit(self.case)]
        has_voltages = all(("vm_pu", name) in given for name in at_units.tolist())
        return ("f_hz", "system") in given and outputs == 2 * len(self.case.dg) and has_voltages

    def _gives_only_terminals(self) -> bool:
        """Whether it gives those, no other bus, and no empty cell."""
        missing = align(self.case, self.point).missing
        has_other_blanks = any(element not in missing for _, element in self.cells.blanks)
        if self.contents.blank_buses - {str(unit.bus) for unit in self.case.dg}:
            return False
        only_unit_buses = len(self.point.terminals) == is_at_a_unit(self.case).sum()
        return bool(missing) and only_unit_buses and not has_other_blanks and self._has_terminals()

    def _completed(self) -> OperatingPoint | None:
        """The result with its other buses and its angles worked out, if it lacks some and gives enough for that."""
        reference = self.against.point
        aligned = align(self.case, self.point).point
        lacks_buses = bool(np.isnan(aligned.vm_pu).any())
        is_wanted = self.may_lack_rows if lacks_buses else not len(aligned.va_degree)
        if reference is None or not (is_wanted and self._has_terminals()):
            return None
        completed = with_other_buses(self.case, turned_to(self.case, aligned, reference), reference)
        lacking = "The other buses, and any angles not given," if lacks_buses else "The angles"
        if completed is None:
            self.notes.append(f"{lacking} could not be worked out from the units' terminals.")
        else:
            self.notes.append(
                f"{lacking} were worked out from the units' terminals with the case's network. "
                "They serve the certificate and the diagnosis, and are not evidence themselves."
            )
        return completed

    def _explained(self, outcome: Judgement, allowances: Allowances) -> Judgement:
        failing = {row.quantity for row in outcome.offending}
        flat = sorted(flat_quantities(self.case, self.contents.numbers) & failing)
        if flat:
            self.notes.append(f"{listing(flat)}: it has a flat start's value, as if it had never been worked out.")
        if not flat and not self.options.rounded and self._is_only_rounded():
            explained = self._diagnosed(outcome, allowances, self.point)
            return replace(explained, causes=[], suspects=[], advice=[ONLY_ROUNDED])
        if self.completed is None:
            return self._diagnosed(outcome, allowances, self.point)

        whole = self._diagnosed(replace(outcome, point=self.completed), allowances, self.completed)
        whole = replace(whole, point=outcome.point)
        if whole.causes and failing.isdisjoint(("p_balance", "q_balance")):
            return whole
        # The result is of another network than the one that gave the other buses, so no cause may rest on them.
        return replace(self._diagnosed(outcome, allowances, self.point), broken=whole.broken, balance=whole.balance)

    def _diagnosed(self, outcome: Judgement, allowances: Allowances, as_given: OperatingPoint) -> Judgement:
        digits = self.cells.printed_digits(self.options.rounded, self.contents.is_printed)
        limits = allowances.limits(self.limits)
        return diagnosed(outcome, self.case, self.against, limits, as_given=as_given, digits=digits or None)

    def _is_only_rounded(self) -> bool:
        allowances = self._allowances(rounded=True)
        coarsest = allowances.limits(dict.fromkeys(UNITS, 0.0))
        if not allowances.rounding or coarsest["vm_pu"] > COARSEST_HINTED_PU:
            return False
        return bool(self._judged(allowances))

    def _unearthed(self) -> list[str]:
        buses = without_angles(self.case, self.point) + with_one_phase(self.case)
        if not buses:
            return []
        return [f"the voltages of bus {listing(buses)}, which nothing earths"]


def _widened(allowances: Allowances) -> str:
    coarsest = allowances.limits(dict.fromkeys(UNITS, 0.0))
    quantities = dict.fromkeys(quantity for quantity, _ in allowances.rounding)
    sizes = ", ".join(f"{quantity} {coarsest[quantity]:.2g}" for quantity in quantities)
    if allowances.is_a_mean:
        return f"Tolerances follow the ripple, the drift and the printed digits: {sizes}."
    return f"Tolerances follow the printed digits: {sizes}."
