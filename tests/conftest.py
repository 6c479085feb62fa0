import os
import subprocess
import sys

import pytest

# The matrices are small, and the tests already run on every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No test reads or fills the user's own cache of references.
os.environ["DROOPCHECK_CACHE"] = "off"


@pytest.fixture
def cli(tmp_path):
    """Runs the real command line in an empty folder, and checks its exit status."""

    def run(*arguments, status=0):
        command = [sys.executable, "-m", "droopcheck.harness", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=False)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run
