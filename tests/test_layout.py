"""The evidence for a verdict is independent only while the imports keep it so. The contracts are in pyproject.toml."""

import ast
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PUBLIC = {
    "cases": "Case InputError OperatingPoint PerUnit Unsupported list_cases load_case not_converged save_case",
    "solvers": "BatchResult Solver get_solver list_solvers solve solve_batch solver",
    "references": "LoadStep Reference SetPointStep Simulation Stability Trip reference simulate stability "
    "to_pandapower write_results",
    "reports": "print_report write_report",
    "harness": "Judgement Tolerances Validation check parametrize_checks validate",
}
INDEPENDENT = "The evidence shares no equations with the solvers"
FORBIDDEN = [
    ("harness/certificate/residuals.py", "from ...cases import per_unit", INDEPENDENT),
    ("harness/certificate/residuals.py", "from ...cases import PerUnit", INDEPENDENT),
    ("harness/certificate/circuit.py", "import droopcheck.cases.per_phase", INDEPENDENT),
    ("references/derived.py", "from droopcheck.solvers import solve", INDEPENDENT),
    ("references/added/deep.py", "from ...cases.per_unit import to_per_unit", INDEPENDENT),
    ("solvers/methods/newton.py", "from droopcheck.references import reference", "Folders import one way"),
    ("reports/html.py", "import droopcheck.cases", "Reports only draw"),
]


@pytest.fixture
def source(tmp_path):
    """A copy of the source, which a test may spoil."""
    for folder in PUBLIC:
        ignored = shutil.ignore_patterns("__pycache__", "*.json", "*.toml", "*.csv")
        shutil.copytree(ROOT / folder, tmp_path / "droopcheck" / folder, ignore=ignored)
    return tmp_path / "droopcheck"


def lint_imports(source):
    program = "from importlinter.cli import lint_imports_command; lint_imports_command()"
    command = [sys.executable, "-c", program, "--no-cache", "--config", str(ROOT / "pyproject.toml")]
    environment = os.environ | {"PYTHONPATH": str(source.parent), "COLUMNS": "200", "PYTHONUTF8": "1"}
    return subprocess.run(command, cwd=source.parent, env=environment, capture_output=True, encoding="utf-8")


def test_the_imports_keep_their_contracts(source):
    done = lint_imports(source)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(("file", "statement", "contract"), FORBIDDEN)
def test_a_forbidden_import_breaks_its_contract(source, file, statement, contract):
    path = source / file
    path.parent.mkdir(exist_ok=True)
    (path.parent / "__init__.py").touch()
    with path.open("a", encoding="utf-8") as stream:
        stream.write(f"\n{statement}\n")
    done = lint_imports(source)
    assert done.returncode == 1
    assert f"{contract} BROKEN" in done.stdout


def test_no_module_hides_from_the_contracts_in_a_folder_that_is_no_package():
    for folder in PUBLIC:
        for path in (ROOT / folder).rglob("*.py"):
            assert (path.parent / "__init__.py").exists() or path.parent.name == "starters", path


def test_the_evidence_never_asks_a_case_for_the_solvers_arrays():
    certificate = (ROOT / "harness/certificate").rglob("*.py")
    for path in (*certificate, *(ROOT / "references").rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        attributes = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        assert "per_unit" not in attributes, path


@pytest.mark.parametrize("folder", PUBLIC)
def test_the_public_names(folder):
    module = importlib.import_module(f"droopcheck.{folder}")
    assert module.__all__ == PUBLIC[folder].split()
    assert all(callable(getattr(module, name)) for name in module.__all__)
