"""A report replaces and removes only what droopcheck wrote, and is written whole or not at all."""

import errno
import json
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from droopcheck.harness.document import Section, Table, document
from droopcheck.reports import write_report

from support.commands import contents

RELEASE_1_REPORT = Path(__file__).parents[1] / "saved" / "release-1" / "report"


def results_with(*tables, headline="All is well."):
    section = Section("Tables", tables=[Table(name, name, ["x"], [[headline]]) for name in tables])
    return document("audit", "A report", True, headline, [section])


def assert_refused(folder, name, results=None, **options):
    before = contents(folder)
    with pytest.raises(FileExistsError, match=name):
        write_report(results or results_with("first"), folder, **options)
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["results.json", "index.html", "summary.md", "junit.xml", "first.csv", "design.toml"])
def test_a_users_file_is_never_replaced(name, tmp_path):
    (tmp_path / name).write_text("mine")
    assert_refused(tmp_path, name, files={"design.toml": "theirs"})


def test_a_users_figure_is_never_replaced(tmp_path):
    results = results_with()
    series = {"label": "a", "x": [1, 2], "y": [1, 2], "style": "line"}
    axes = {"x_label": "x", "y_label": "y", "x_log": False, "y_log": False}
    results["sections"][0]["figures"] = [{"name": "plot", "title": "Plot", "series": [series], **axes}]
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures" / "plot.svg").write_text("mine")
    assert_refused(tmp_path, r"plot\.svg", results, figures="svg")


def test_a_users_own_results_json_cannot_have_a_file_deleted(tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    (tmp_path / "results.json").write_text('{"files": ["thesis.tex"]}')
    assert_refused(tmp_path, r"results\.json: droopcheck did not write it")


@pytest.mark.parametrize("has_record", [True, False])
def test_nor_can_a_list_in_a_real_results_json(has_record, tmp_path):
    out = tmp_path / "out"
    write_report(results_with("first"), out)
    if not has_record:
        (out / ".droopcheck-files.json").unlink()
    theirs = ["thesis.tex", "data.csv", "../design.toml"]
    for name in theirs:
        (out / name).write_text("mine")
    saved = json.loads((out / "results.json").read_text())
    (out / "results.json").write_text(json.dumps(saved | {"files": saved["files"] + theirs}))
    write_report(results_with("second"), out)
    assert [(out / name).read_text() for name in theirs] == ["mine"] * 3
    assert not (out / "first.csv").exists()


def test_an_edited_file_is_the_users_from_then_on(tmp_path):
    write_report(results_with("first", "second"), tmp_path)
    (tmp_path / "first.csv").write_text("with my notes")
    assert_refused(tmp_path, r"first\.csv: it has been changed since")
    write_report(results_with("third"), tmp_path)
    assert (tmp_path / "first.csv").read_text() == "with my notes"
    assert not (tmp_path / "second.csv").exists()


def test_a_report_stays_ours_without_its_results_and_with_other_line_ends(tmp_path):
    write_report(results_with("first"), tmp_path)
    (tmp_path / "results.json").rename(tmp_path / "baseline.json")
    summary = tmp_path / "summary.md"
    summary.write_bytes(summary.read_bytes().replace(b"\n", b"\r\n"))
    write_report(results_with("first", headline="Anew"), tmp_path)
    assert "Anew" in summary.read_text()


def test_a_link_is_the_users(tmp_path):
    out = tmp_path / "out"
    write_report(results_with("first"), out)
    (out / "summary.md").rename(tmp_path / "published.md")
    (out / "summary.md").symlink_to(tmp_path / "published.md")
    assert_refused(out, r"summary\.md")


def test_a_report_of_release_1_is_ours(tmp_path):
    shutil.copytree(RELEASE_1_REPORT, tmp_path, dirs_exist_ok=True)
    write_report(results_with("first"), tmp_path)
    listed = json.loads((tmp_path / "results.json").read_text())["files"]
    assert contents(tmp_path).keys() == {"results.json", *listed}
    assert "rows.csv" not in listed


@pytest.mark.parametrize("name", ["index.html", "summary.md"])
def test_a_copied_results_json_gives_no_right_to_the_users_files_beside_it(name, tmp_path):
    shutil.copy(RELEASE_1_REPORT / "results.json", tmp_path)
    (tmp_path / name).write_text("mine")
    assert_refused(tmp_path, name)


def test_an_input_is_neither_replaced_nor_removed(tmp_path):
    write_report(results_with("first"), tmp_path, files={"design.toml": "a design"})
    assert_refused(tmp_path, r"design\.toml", inputs=[tmp_path / "figures" / ".." / "design.toml"])
    assert_refused(tmp_path, r"first\.csv", inputs=[tmp_path / "first.csv"])


def test_a_further_file_that_is_there_already_stays_the_users(tmp_path):
    (tmp_path / "design.toml").write_text("mine")
    write_report(results_with(), tmp_path, files={"design.toml": "mine"})
    write_report(results_with(), tmp_path)
    assert (tmp_path / "design.toml").read_text() == "mine"


def kept_results(error):
    place = error.__notes__[-1].removeprefix("The results are kept in ").partition(";")[0]
    return Path(place)


def test_a_file_that_is_open_elsewhere_leaves_the_old_report_whole_and_the_results_kept(tmp_path, monkeypatch):
    write_report(results_with("first", "second", "old"), tmp_path)
    before = contents(tmp_path)
    replace = Path.replace

    def replace_unless_open(source, target):
        if target == tmp_path / "second.csv":
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    with pytest.raises(PermissionError) as caught:
        write_report(results_with("new", "first", "second", headline="Anew"), tmp_path)
    assert caught.value.filename == str(tmp_path / "second.csv")
    kept = kept_results(caught.value)
    assert json.loads(kept.read_text())["headline"] == "Anew"
    shutil.rmtree(kept.parent)
    assert contents(tmp_path) == before


def test_with_a_full_disk_the_results_are_kept_among_the_temporary_files(tmp_path, monkeypatch):
    out = tmp_path / "full"
    write_report(results_with("first"), out)
    before = contents(out)
    open_file = Path.open

    def open_unless_full(path, mode="r", *arguments, **options):
        if "x" in mode and out in path.parents:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return open_file(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", open_unless_full)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    with pytest.raises(OSError, match="No space") as caught:
        write_report(results_with("first", headline="Anew"), out)
    assert kept_results(caught.value).parents[1] == tmp_path / "temporary"
    assert contents(out) == before
    assert all(path.is_file() for path in out.iterdir())


def test_with_no_room_for_a_whole_report_the_results_alone_are_kept(tmp_path, monkeypatch):
    replace = Path.replace

    def replace_unless_large(source, target):
        if target.name == "index.html":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_unless_large)
    with pytest.raises(OSError, match="No space") as caught:
        write_report(results_with("first", headline="Anew"), tmp_path, files={"minimal.toml": "a case"})
    kept = kept_results(caught.value)
    assert json.loads(kept.read_text())["headline"] == "Anew"
    assert kept.with_name("minimal.toml").read_text() == "a case"
