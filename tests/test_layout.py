"""The witnesses of a verdict are independent only while the imports keep them so."""

import ast
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {"cases": set(), "reports": set(), "solvers": {"cases"}, "references": {"cases"}}
PUBLIC = {
    "cases": "Case InputError OperatingPoint PerUnit Unsupported list_cases load_case not_converged save_case",
    "solvers": "BatchResult Solver get_solver list_solvers solve solve_batch solver",
    "references": "Reference reference to_pandapower write_results",
    "reports": "print_report write_report",
    "harness": "Judgement Tolerances Validation check parametrize_checks validate",
}


def imports(path):
    """The project's modules that a file imports, as tuples of names."""
    package = path.relative_to(ROOT).parent.parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            yield (*package[: len(package) + 1 - node.level], *(node.module or "").split("."))


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_folders_import_only_what_they_may(folder):
    used = {module[0] for path in (ROOT / folder).rglob("*.py") for module in imports(path)}
    assert used == {folder} | MAY_IMPORT[folder]


def test_witnesses_share_no_per_unit_code_with_the_solvers():
    certificate = [ROOT / "harness" / f"{name}.py" for name in ("certificate", "circuit", "equations")]
    for path in (*certificate, *(ROOT / "references").glob("*.py")):
        assert not {"per_unit", "per_phase", "solvers"} & {name for module in imports(path) for name in module}
        assert ".per_unit()" not in path.read_text(encoding="utf-8")


def test_optimisers_know_nothing_of_grids():
    assert {module[:2] for path in (ROOT / "solvers/search").glob("*.py") for module in imports(path)} == {
        ("solvers", "search")
    }


@pytest.mark.parametrize("folder", PUBLIC)
def test_the_public_names(folder):
    module = importlib.import_module(f"droopcheck.{folder}")
    assert module.__all__ == PUBLIC[folder].split()
    assert all(callable(getattr(module, name)) for name in module.__all__)
