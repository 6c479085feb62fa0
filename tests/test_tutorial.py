"""The documentation does what it says."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.M | re.S)


def test_the_tutorial(cli, tmp_path):
    solver, commands = tmp_path / "my_solver.py", 0
    for language, text in blocks("docs/tutorial.md"):
        if language == "python":
            solver.write_text(text)
        elif language == "diff":
            old, new = ("".join(line[1:] for line in text.splitlines(True) if line[0] == sign) for sign in "-+")
            assert old in solver.read_text()
            solver.write_text(solver.read_text().replace(old, new))
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", text, re.M):
            program, *arguments = shlex.split(command)
            if program == "cp":
                shutil.copy(*(tmp_path / name for name in arguments))
                continue
            printed = cli(*arguments, status=int("FAILED" in shown)).stdout
            assert re.search(".*".join(re.escape(part.strip()) for part in shown.split("...")), printed, re.S), printed
            commands += 1
    assert commands == 5


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(text for language, text in blocks("docs/python.md") if language == "python"), {})
    assert (tmp_path / "report/index.html").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
