"""What a planner should know of a design beyond its objectives: its bounds, its sensitivity and its stability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..document import Section, Table
from .bounds import Variable, bounds_table, on_bounds
from .sensitivity import Trial, largest_swings, sensitivity_sentence, sensitivity_table
from .stability import Finding, stability_section, stability_sentence, worst


@dataclass(frozen=True)
class Appraisal:
    """The risks of one design."""

    variables: Sequence[Variable]  # empty for a design that was not searched here
    trials: Sequence[Trial]
    findings: Mapping[str, Finding]  # by operating point
    limits_rested_on: Sequence[str] = ()

    @property
    def stability(self) -> Finding:
        """The worst of the findings."""
        return worst(list(self.findings.values()))

    @property
    def sentences(self) -> list[str]:
        """For a headline."""
        sentences = [stability_sentence(self.stability)]
        phrases = on_bounds(self.variables)
        if phrases:
            sentences.append(f"It has {', '.join(phrases)}.")
        if self.trials:
            sentences.append(sensitivity_sentence(self.trials))
        return sentences

    def to_dict(self) -> dict[str, Any]:
        """The fields that a design has in ``results.json``."""
        p_swing_kw, q_swing_kvar = largest_swings(self.trials).values()
        stability = self.stability
        mode = None
        if stability.mode is not None:
            mode = {"real": stability.mode.real, "imag": stability.mode.imag}
        return {
            "stable": stability.stable,
            "least_damped_mode": mode,
            "stability_assumptions": stability.assumptions,
            "on_bounds": on_bounds(self.variables),
            "on_limits": self.limits_rested_on,
            "p_swing_kw": p_swing_kw,
            "q_swing_kvar": q_swing_kvar,
        }


def appraisal_sections(designs: Mapping[str, Appraisal], stability_remarks: Sequence[str] = ()) -> list[Section]:
    """The report's sections on bounds and sensitivity, and on stability. ``designs`` are by their labels."""
    if not designs:
        return []
    rows = []
    variables = {}
    trials = {}
    findings = {}
    for label, design in designs.items():
        bounds = ""
        limits = ""
        if design.variables:
            bounds = ", ".join(on_bounds(design.variables)) or "none"
            limits = ", ".join(design.limits_rested_on) or "none"
            variables[label] = design.variables
            trials[label] = design.trials
        rows.append((label, *largest_swings(design.trials).values(), bounds, limits))
        findings[label] = design.findings
    columns = ["Design", *largest_swings([]), "On its bounds", "On a limit"]
    note = (
        "A swing is the most that one unit's output moves, from end to end, as its own V0 or f0 goes from too low to "
        "too high by v0_error_pu or f0_error_pu. These are the batch solver's figures."
    )
    tables = [Table("risks", "Sensitivity to a set-point error, and bounds", columns, rows, note)]
    for table in (bounds_table(variables), sensitivity_table(trials)):
        if table.rows:
            tables.append(table)
    return [Section("Bounds and sensitivity", [], tables), stability_section(findings, stability_remarks)]
