"""The page "I have a script" does what it says, with the script and the commands taken from the page itself."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from support.commands import run_here

PAGE = Path(__file__).parents[3] / "docs/i-have-a-script.md"
FILES = {"matlab": Path("droop_flow.m"), "toml": Path("case.toml")}


def apply_diff(text):
    old, new = (line[1:] for line in text.splitlines())
    script = FILES["matlab"].read_text(encoding="utf-8")
    assert old in script
    FILES["matlab"].write_text(script.replace(old, new), encoding="utf-8")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave-cli") and not os.environ.get("CI"), reason="Octave is not installed")
def test_the_script_fails_for_its_bug_and_passes_once_mended(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statuses = []
    for language, text in re.findall(r"^```(\w*)\n(.*?)^```", PAGE.read_text(encoding="utf-8"), re.M | re.S):
        if language in FILES:
            FILES[language].write_text(text, encoding="utf-8")
        elif language == "diff":
            apply_diff(text)
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", text, re.M):
            program, *arguments = shlex.split(command)
            if program != "droopcheck":
                subprocess.run([program, *arguments], check=True, capture_output=True)
                continue
            done = run_here(capsys, *arguments)
            pattern = ".*".join(re.escape(part.strip()) for part in shown.split("..."))
            assert re.search(pattern, done.out, re.S), done.out + done.err
            statuses.append(done.status)
    assert statuses == [1, 0]
