"""Where a result breaks the equations, and its balance of power. This is told of every failure, explained or not."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...cases.errors import listing
from ...reports.schema import BrokenEquation
from .columns import ELEMENT_TABLES, columns_of
from .evidence import Evidence
from .mismatch import Mismatch

# A residual within the tolerance on outputs is still listed if it is this share of the worst; but never one below
# this share of that tolerance, which is what a solver's own stopping rule leaves.
SHARE_OF_WORST = 1e-3
SHARE_OF_TOLERANCE = 1e-2
MEANINGS = {
    "p_balance": "the active power balance",
    "q_balance": "the reactive power balance",
    "p_law": "the droop law for P",
    "q_law": "the droop law for Q",
    "p_limit": "the limit on P",
    "q_limit": "the limit on Q",
}


@dataclass(frozen=True)
class PowerTotals:
    """Complex MVA. Load is net of sgens, and losses are those that the result's own voltages give."""

    generation: complex
    load: complex
    losses: complex

    @property
    def surplus(self) -> complex:
        return self.generation - self.load - self.losses


def power_totals(mismatch: Mismatch, residuals: np.ndarray) -> PowerTotals:
    """The totals that go with some residuals of a whole result."""
    case = mismatch.case
    generation = complex(mismatch.point.p_mw.sum(), mismatch.point.q_mvar.sum())
    load = mismatch.drawn_mva([*case.load, *case.impedance_load, *case.shunt, *case.sgen])
    short_mw, short_mvar = residuals[mismatch.is_balance].reshape(2, -1).sum(axis=1)
    return PowerTotals(generation, load, losses=generation - load + complex(short_mw, short_mvar))


def balance_line(evidence: Evidence) -> str:
    """Generation less load less losses, in one line. It is empty for a result that is not whole."""
    if not evidence.is_whole:
        return ""
    totals = power_totals(evidence.mismatch, evidence.mismatch.residuals)
    nothing = SHARE_OF_TOLERANCE * min(evidence.limits["p_mw"], 1e-5 * evidence.case.total_load_mva)
    parts = []
    for part, unit in ((np.real, "MW"), (np.imag, "Mvar")):
        surplus = part(totals.surplus) if abs(part(totals.surplus)) > nothing else 0
        terms = " − ".join(_term(part(x)) for x in (totals.generation, totals.load, totals.losses))
        parts.append(f"{terms} = {surplus:.3g} {unit}")
    return f"Generation − load − losses: {'; '.join(parts)}."


def _term(value: float) -> str:
    return f"{value:.6g}" if value >= 0 else f"({value:.6g})"


def is_broken(evidence: Evidence, residuals: np.ndarray) -> np.ndarray:
    """Which of some residuals are more than rounding, or a solver's stopping rule, would leave."""
    size = np.nan_to_num(abs(residuals), posinf=0)
    is_beyond_noise = size > evidence.mismatch.noise
    tolerance = min(evidence.limits["p_mw"], evidence.limits["q_mvar"])
    worst = size[is_beyond_noise].max(initial=0)
    least = max(min(tolerance, SHARE_OF_WORST * worst), SHARE_OF_TOLERANCE * tolerance)
    return is_beyond_noise & (size > least)


def broken_equations(evidence: Evidence) -> list[BrokenEquation]:
    """The equations that a result breaks, worst first. Of a partial result, those that it gives enough for.

    The residual of a balance is what leaves the bus beyond what enters it. That of a law or a limit is the output
    less what the law asks or the limit allows.
    """
    point = evidence.point
    lacks_angles = evidence.case.phases == 1 and not len(point.va_degree)
    if lacks_angles:  # a balanced unit's laws need none
        evidence = replace(evidence, point=replace(point, va_degree=np.zeros(len(evidence.case.terminals))))
    mismatch = evidence.mismatch
    residuals = mismatch.residuals
    if lacks_angles:
        residuals = np.where(mismatch.is_balance, math.nan, residuals)
    listed = np.flatnonzero(is_broken(evidence, residuals))
    return [
        BrokenEquation(
            equation=str(mismatch.equation[k]),  # pyright: ignore[reportArgumentType]
            element=mismatch.element[k],
            residual=float(residuals[k]),
            unit="MW" if str(mismatch.equation[k]).startswith("p") else "Mvar",
        )
        for k in listed[np.argsort(-abs(residuals[listed]), kind="stable")]
    ]


def what_breaks(evidence: Evidence, residuals: np.ndarray) -> str:
    """Which kinds of equation break, and where worst, in a sentence or two."""
    mismatch = evidence.mismatch
    broken = is_broken(evidence, residuals)
    if not broken.any():
        return "No equation breaks by more than the result's digits allow."
    k = int(np.where(broken, abs(residuals), 0).argmax())
    equation = str(mismatch.equation[k])
    unit = "MW" if equation.startswith("p") else "Mvar"
    worst = f"The equations break worst at {mismatch.element[k]}: {MEANINGS[equation]} is off by"
    sentences = [f"{worst} {abs(residuals[k]):.3g} {unit}."]
    if not (broken & mismatch.is_balance).any():
        sentences.append("Every balance holds, so look at the droop laws.")
    elif not (broken & ~mismatch.is_balance).any():
        kinds = [MEANINGS[name] for name in dict.fromkeys(mismatch.equation[broken])]
        places = len(set(mismatch.place[broken]))
        where = "one bus" if places == 1 else f"{places} buses"
        sentences.append(f"Every droop law holds; what breaks is {listing(kinds).replace(', ', ' and ')}, at {where}.")
        sort = _what_they_share(mismatch, broken)
        if sort:
            sentences.append(f"Those are just the buses of {sort}.")
    return " ".join(sentences)


def _what_they_share(mismatch: Mismatch, broken: np.ndarray) -> str:
    """The sort of row that is at every broken bus and at no other, which points to the code for it; or ""."""
    places = set(mismatch.place[broken].tolist())
    if len(places) in (1, len(set(mismatch.place_of_bus.values()))):
        return ""
    for table in ELEMENT_TABLES:
        rows = getattr(mismatch.case, table)
        sorts = {f"table {table}": rows}
        for column in columns_of(table):
            stating = [row for row in rows if getattr(row, column.name) != column.default]
            sorts[f"the rows of table {table} that give {column.name}"] = stating
        for name, members in sorts.items():
            reached = {place for row in members for place in mismatch.places_of(row)}
            if reached - set(mismatch.place_of_unit.values()) == places:
                return name
    return ""
