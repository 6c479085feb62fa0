"""A damaged numba cache is made anew, and one that cannot be written is done without."""

import errno

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from droopcheck.solvers.batch.compiler import compile_with_cache

SIGNATURE = (numba.float64,)


def double(x):
    return 2 * x


@pytest.fixture(autouse=True)
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("content", [b"", b"not a pickle"])
def test_a_damaged_cache_file_is_written_anew(damaged, content, tmp_path):
    compile_with_cache(double, SIGNATURE)
    [path] = tmp_path.rglob(damaged)
    path.write_bytes(content)
    assert compile_with_cache(double, SIGNATURE)(2.0) == 4
    assert path.read_bytes() != content


def test_a_full_disk_costs_only_the_cache(monkeypatch):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", no_space)
    assert compile_with_cache(double, SIGNATURE)(2.0) == 4
