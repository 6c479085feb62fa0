"""No command replaces or removes an input or a user's file, and each refuses before its work starts."""

import json
import shutil
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
from rich.progress import Progress

from droopcheck.cases import load_case, save_case
from droopcheck.cases.writer import case_toml
from droopcheck.harness import validate
from droopcheck.harness.cli.report_names import report_patterns
from droopcheck.harness.document import document
from droopcheck.reports import write_report
from droopcheck.reports.writer import PAGES
from droopcheck.solvers import solve

from support.commands import contents, run_here

RELEASE_1_REPORT = Path(__file__).parents[2] / "saved" / "release-1" / "report"
CASE_WITH_TABLE = """
format = 1
f_hz = 50
base_mva = 1
vn_kv = 1
line = [{ from_bus = 1, to_bus = 2, r_ohm = 0.01, x_ohm = 0.02 }]
load = "out/loads.csv"
dg = [{ bus = 1, mp_pu = 0.02, nq_pu = 0.05 }]
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()
    Path("point.json").write_text(json.dumps(solve("six-bus").to_dict()))


def earlier_report(**files):
    named = {name.replace("_", "."): text for name, text in files.items()}
    write_report(document("stress", "Earlier", True, "Done."), "out", files=named)


@pytest.fixture
def assert_refused(capsys, monkeypatch):
    def check(command, name):
        monkeypatch.setattr(Progress, "start", lambda _: pytest.fail("the work has started"))
        before = contents(".")
        done = run_here(capsys, *command.split(), "--out", "out")
        assert done.status == 2, done.err
        assert f"error: {Path('out', name)}: " in done.err
        assert contents(".") == before

    return check


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("run", "results.json"),
        ("run", "rows.csv"),
        ("run --figures svg", "figures/01-six-bus-voltage.svg"),
        ("check six-bus point.json", "index.html"),
        ("conform", "summary.md"),
        ("conform", "conformance.csv"),
        ("stress", "minimal.toml"),
        ("audit", "audit.csv"),
        ("audit --json", "junit.xml"),
        ("bench", "timings.csv"),
        ("simulate six-bus", "trace.csv"),
        ("stability six-bus", "index.html"),
        ("study dump-load", "design-local.toml"),
        ("study dg-siting --figures pdf", "figures/voltage.pdf"),
        ("study cost-benefit", "settings.csv"),
        ("study stochastic-dump-load", "design.toml"),
    ],
)
def test_a_users_file_is_found_before_the_work(command, name, assert_refused):
    Path("out/figures").mkdir()
    Path("out", name).write_text('{"files": ["thesis.tex"]}')
    Path("out/thesis.tex").write_text("years of work")
    assert_refused(command, name)


@pytest.mark.parametrize(
    "command",
    ["run --case", "conform --case", "bench --case", "audit --table x --case", "study dump-load --case", "simulate"],
)
def test_a_case_of_the_earlier_report_is_an_input(command, assert_refused):
    earlier_report(minimal_toml=case_toml(load_case("six-bus")))
    assert_refused(f"{command} out/minimal.toml", "minimal.toml")


def test_the_network_and_the_tables_that_a_case_names_are_inputs(assert_refused):
    earlier_report(minimal_toml=case_toml(load_case("six-bus")), loads_csv="bus,p_mw,q_mvar\n2,0.1,0.05\n")
    Path("on-network.toml").write_text('format = 1\nnetwork = "out/minimal.toml"')
    Path("with-table.toml").write_text(CASE_WITH_TABLE)
    assert_refused("run --case on-network.toml", "minimal.toml")
    assert_refused("run --case with-table.toml", "loads.csv")
    assert_refused("check on-network.toml point.json", "minimal.toml")


def test_the_result_that_is_checked_is_an_input(assert_refused):
    shutil.copy("point.json", "out/results.json")
    assert_refused("check six-bus out/results.json", "results.json")


def test_a_baseline_is_no_part_of_the_report(assert_refused):
    assert_refused("run --write-baseline out/results.json", "results.json")
    shutil.copytree(RELEASE_1_REPORT, "out", dirs_exist_ok=True)
    assert_refused("run --baseline out/results.json", "results.json")


def test_a_baseline_is_not_written_over_another_file(capsys):
    done = run_here(capsys, "run", "--write-baseline", "point.json")
    assert done.status == 2
    assert "point.json: --write-baseline replaces only a baseline" in done.err
    assert json.loads(Path("point.json").read_text())["status"] == "converged"


def test_report_does_not_draw_over_a_users_file(assert_refused):
    shutil.copy(RELEASE_1_REPORT / "results.json", "saved.json")
    Path("out/summary.md").write_text("mine")
    assert_refused("report saved.json", "summary.md")


def test_report_draws_again_in_place_and_keeps_an_edited_case_file(capsys):
    earlier_report(minimal_toml="as written")
    Path("out/minimal.toml").write_bytes(b"edited\r\n")
    assert run_here(capsys, "report", "out/results.json", "--jobs", 1).status == 0
    assert Path("out/minimal.toml").read_bytes() == b"edited\r\n"


@pytest.mark.slow
def test_in_python_a_run_keeps_the_case_that_it_was_made_on():
    earlier_report(minimal_toml=case_toml(load_case("six-bus")), loads_csv="bus,p_mw,q_mvar\n2,0.1,0.05\n")
    Path("with-table.toml").write_text(CASE_WITH_TABLE)
    with pytest.raises(FileExistsError, match=r"loads\.csv"):
        validate("newton", "with-table.toml").write("out")
    validate("newton", load_case("out/minimal.toml")).write("out")
    assert Path("out/minimal.toml").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "run --case out/mine.toml --case six-bus-unbalanced --solver newton --jobs 1 --figures svg",
        "check six-bus point.json",
        "conform --case six-bus",
        "stress --count 2 --jobs 1 --figures svg",
        "bench --case six-bus --solver newton --repeats 1 --figures svg",
        "simulate six-bus --until 0.1 --load-step 0.05,scale=1.1 --figures svg",
        "stability six-bus --figures svg",
    ],
)
def test_a_command_works_among_the_users_files_and_has_foretold_its_own(line, capsys):
    save_case(load_case("six-bus"), "out/mine.toml")
    Path("out/figures").mkdir()
    Path("out/figures/mine.svg").write_text("mine")
    Path("out/lines.csv").write_text("mine")
    before = contents("out")
    assert run_here(capsys, *line.split(), "--out", "out").status == 0
    assert before.items() <= contents("out").items()
    patterns = [*PAGES, *report_patterns(line.split()[0], "svg")]
    for name in json.loads(Path("out/results.json").read_text())["files"]:
        assert any(fnmatchcase(name, pattern) for pattern in patterns), f"add {name} to report_names.py"
