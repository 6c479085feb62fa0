"""The report on a checked result."""

from dataclasses import asdict

from ...cases.model import Case
from ...reports.schema import Results
from ..comparison.rows import Tolerances
from ..document import document
from ..execution.sandbox import Attempt, Source
from ..execution.solver_spec import SolverSpec
from ..regression.case_summary import case_summary
from ..regression.outcome import make_cell, outcome
from ..regression.run_solver import judged_answer
from ..verdict.certified_reference import certified_reference
from ..verdict.judgement import Judgement
from .settling import Trace
from .trace_section import trace_section


def check_report(
    case: Case, name: str, result: Judgement, tolerances: Tolerances, trace: Trace | None = None
) -> Results:
    """A checked result in the form of a run with one cell. ``name`` is that of its file."""
    spec = SolverSpec(name=name, source=Source(b"", "", ()), summary="A result computed elsewhere.")
    cells = [make_cell(judged_answer(spec, case, Attempt(result.point), result))]
    summary = outcome(cells)
    references = {case.fingerprint: certified_reference(case, tolerances)}
    sections = [trace_section(case, trace, references[case.fingerprint].point)] if trace else []
    return document(
        "check",
        f"Check of {name}",
        summary.ok,
        _headline(summary.headline, result),
        sections,
        tolerances=asdict(tolerances),
        solvers=[spec.to_dict()],
        cases=[case_summary([case], references, (), tolerances)],
        cells=cells,
        baseline=None,
        changes=[],
    )


def _headline(counts: str, result: Judgement) -> str:
    """The top of the report must be as modest as the verdict."""
    sentences = [counts, result.checked]
    if result.not_ruled_out:
        sentences.append(f"These numbers cannot rule out: {', '.join(result.not_ruled_out)}.")
    return " ".join(filter(None, sentences))
