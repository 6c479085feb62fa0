import json
import os
from dataclasses import replace

import pytest

from droopcheck.cases import load_case
from droopcheck.harness import check
from droopcheck.harness.verdict import certified_reference as module
from droopcheck.references import cache, reference
from droopcheck.solvers import solve

CASE = load_case("six-bus").scaled(1.0123)


@pytest.fixture
def computed(tmp_path, monkeypatch):
    """The cases whose reference has been computed live, with the cache in ``tmp_path``."""
    cases = []

    def counted(case, live):
        cases.append(case)
        return reference(case, live=live)

    monkeypatch.setenv("DROOPCHECK_CACHE", str(tmp_path))
    monkeypatch.setattr(module, "reference", counted)
    return cases


def verdict_in_a_new_run(point, case=CASE):
    module.certified_reference.cache_clear()
    return check(case, point).verdict


def test_a_reference_is_computed_once(computed):
    assert verdict_in_a_new_run(solve(CASE)) == "pass"
    assert verdict_in_a_new_run(solve(CASE)) == "pass"
    assert verdict_in_a_new_run(solve("six-bus")) == "fail"
    assert computed == [CASE]


def test_a_new_version_of_a_tool_computes_it_again(computed, monkeypatch):
    verdict_in_a_new_run(solve(CASE))
    monkeypatch.setattr(cache, "_versions_hash", lambda: "0123abcd")
    verdict_in_a_new_run(solve(CASE))
    assert computed == [CASE, CASE]


def test_a_wrong_reference_in_the_cache_passes_nothing_and_is_replaced(computed):
    wrong = solve("six-bus")
    cache.keep_reference(CASE, replace(reference("six-bus"), point=wrong))
    assert verdict_in_a_new_run(wrong) == "fail"
    assert verdict_in_a_new_run(solve(CASE)) == "pass"
    assert computed == [CASE]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda saved: "",
        lambda saved: "[1]",
        lambda saved: json.dumps(saved | {"case_hash": "other"}),
        lambda saved: json.dumps(saved | {"point": saved["point"] | {"bus": saved["point"]["bus"][1:]}}),
        lambda saved: json.dumps(saved | {"point": {"status": "no-convergence"}}),
    ],
)
def test_a_damaged_file_counts_as_none(computed, tmp_path, spoil):
    case = load_case("six-bus")
    cache.keep_reference(case, reference(case))
    assert cache.cached_reference(case).point.f_hz == reference(case).point.f_hz
    (path,) = tmp_path.iterdir()
    path.write_text(spoil(json.loads(path.read_text())))
    assert cache.cached_reference(case) is None


def test_a_cache_that_cannot_be_written_is_no_error(computed, tmp_path, monkeypatch):
    (tmp_path / "a-file").touch()
    monkeypatch.setenv("DROOPCHECK_CACHE", str(tmp_path / "a-file"))
    assert verdict_in_a_new_run(solve(CASE)) == "pass"


@pytest.mark.parametrize("bound", ["MOST_FILES", "MOST_BYTES"])
def test_the_oldest_of_our_own_files_go_first(computed, tmp_path, monkeypatch, bound):
    found = reference("six-bus")
    cases = [CASE.scaled(scale) for scale in (1.1, 1.2, 1.3)]
    (tmp_path / "thesis.json").touch()
    for age, case in enumerate(cases[:2]):
        cache.keep_reference(case, found)
        os.utime(cache._path(case), (age, age))
    size = cache._path(cases[0]).stat().st_size
    monkeypatch.setattr(cache, bound, {"MOST_FILES": 2, "MOST_BYTES": 2 * size}[bound])
    cache.cached_reference(cases[0])
    cache.keep_reference(cases[2], found)
    assert [cache._path(case).exists() for case in cases] == [True, False, True]
    assert (tmp_path / "thesis.json").exists()
