"""Sets what the papers print about convergence beside what our solvers do."""

from ...cases.readers.case_file import load_case
from ...references.tables import printed_figures
from ...solvers.registry import get_solver
from ..document import Section, Table
from ..execution.workers import Progress
from ..verdict.judge import judge


def convergence_section(progress: Progress) -> Section:
    records = printed_figures("convergence")["table"]
    total, done, tables = sum(len(x["solvers"]) * len(x["printed"]) for x in records), 0, []
    for record in records:
        rows = []
        for name, texts in record["printed"].items():
            case = load_case(name)
            for solver, printed in zip(map(get_solver, record["solvers"]), texts, strict=True):
                result = judge(case.with_model(solver.model), solver(case))
                iterations, factors = (result.point.iterations, result.message) if result else (None, "")
                rows.append(
                    [name, solver.name, printed, result.verdict, iterations, factors, (printed != "NC") == bool(result)]
                )
                progress(done := done + 1, total)
        columns = [
            "case",
            "solver",
            f"printed {record['measure']}",
            "our verdict",
            "our iterations",
            "our factors",
            "same outcome",
        ]
        tables.append(Table(record["name"], record["title"], columns, rows))
    text = "Counts depend on details that the papers do not print, so they are shown and not judged. NC: not converged."
    return Section("Convergence, printed and ours", [text], tables)
