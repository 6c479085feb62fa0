"""Seeded damage to every kind of input: the outcome is a case, a judgement or an ``InputError``, and nothing else.

Set DROOPCHECK_FUZZ to a number of rounds for a longer run.
"""

import copy
import io
import json
import math
import os
import random
import re
import zipfile

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.io import savemat

from droopcheck.cases import InputError, load_case
from droopcheck.cases.writer import case_toml, flat_case
from droopcheck.harness import check
from droopcheck.harness.single_case.precision import COARSEST

from support.networks import grid, random_case, tiny
from support.networks_matpower import script, tables
from support.networks_pandapower import random_net, save_excel, small_net
from support.result_files import CASE, FORMS, RIGHT, leave_out_diagnosis

ROUNDS = int(os.environ.get("DROOPCHECK_FUZZ", "150"))
VALUES = [None, True, 0, -1, 2, 0.5, 1e-320, 1e-29, 1e29, 1e308, 10**400, math.inf, -math.inf, math.nan]
VALUES += ["", " ", "x", "1", "ab", "delta", "hv", "to", "\0", "1 2; 3", [], [[]], [1], [[1]], [[0]], {}, {"a": 1}]
TOKENS = [*"\"'[](){},;:=%#\n\t -+*/^.\\\0é", "", "0", "-1", "1e999", "1e-29", "9" * 400, "nan", "inf", "end", "..."]
OCTAVE_TEXT = "# Created by Octave 9\n# name: lines\n# type: matrix\n# rows: 2\n# columns: 4\n 1 2 1 2\n 2 3 1.5 1\n"


def damaged_text(rng, text):
    pieces = re.findall(r"[\w.]+|.", text, re.S)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(pieces))
        pieces[at] = rng.choice((rng.choice(TOKENS), rng.choice(pieces), pieces[at] + rng.choice(TOKENS)))
    return "".join(pieces)


def damaged_bytes(rng, raw):
    raw = bytearray(raw)
    for _ in range(rng.randint(1, 3)):
        raw[rng.randrange(len(raw))] = rng.choice((0, 1, 255, rng.randrange(256)))
    return raw[: rng.randrange(len(raw))] if rng.random() < 0.1 else raw


def damaged_file(rng, raw):
    if b"\0" in raw or rng.random() < 0.2:
        return bytes(damaged_bytes(rng, raw))
    return damaged_text(rng, raw.decode()).encode()


def damaged_tree(rng, tree):
    """A copy of nested lists and dicts with a few entries replaced or removed."""
    tree = copy.deepcopy(tree)
    for _ in range(rng.randint(1, 3)):
        node = tree
        while node:
            key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not isinstance(node[key], dict | list) or rng.random() < 0.05:
                node.pop(key) if rng.random() < 0.15 else node.__setitem__(key, copy.deepcopy(rng.choice(VALUES)))
                break
            node = node[key]
    return tree


def damaged_workbook(rng, raw):
    with zipfile.ZipFile(io.BytesIO(raw)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        victim = rng.choice([name for name in old.namelist() if "worksheets/" in name])
        for name in old.namelist():
            text = old.read(name).decode()
            if name == victim:
                value = rng.choice(list(re.finditer(r'(?<=<v>)[^<]+|(?<= [rt]=")\w+', text)))
                text = text[: value.start()] + rng.choice(TOKENS) + text[value.end() :]
            new.writestr(name, text)
    return buffer.getvalue()


def assert_clear_outcomes(sources):
    accepted = refused = 0
    for source in sources:
        try:
            case = load_case(source)
        except InputError as error:
            assert error.problems and all(": " in problem for problem in error.problems)
            refused += 1
        else:
            json.dumps(flat_case(case), allow_nan=False)
            assert case_toml(case) and case.fingerprint
            accepted += 1
    assert accepted and refused


def in_file(path, contents, case_for=lambda path: path):
    for content in contents:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        yield case_for(path)


def rounds(share=1):
    return map(random.Random, range(ROUNDS // share))


def test_dicts():
    assert_clear_outcomes(damaged_tree(rng, random_case(rng.randrange(99), rng.choice((1, 3)))) for rng in rounds())


def test_case_files(tmp_path):
    texts = [case_toml(load_case(random_case(3, phases))) for phases in (1, 3)]
    assert_clear_outcomes(in_file(tmp_path / "x.toml", (damaged_text(rng, rng.choice(texts)) for rng in rounds())))


def test_csv_tables(tmp_path):
    text = (
        'id,from_bus,to_bus,r_matrix_ohm,x_ohm,in_service\na,1,2,"1; 0.5 1; 0.5 0.5 1",2.0,yes\nb,2,3,1;0 1;0 0 1,1,1\n'
    )
    contents = (
        damaged_text(rng, text) if rng.random() < 0.7 else damaged_bytes(rng, text.encode()) for rng in rounds()
    )
    assert_clear_outcomes(in_file(tmp_path / "x.csv", contents, lambda path: tiny(line=path)))


def test_workbooks(tmp_path):
    pd.DataFrame(tiny()["line"]).to_excel(path := tmp_path / "x.xlsx", index=False)
    raw = path.read_bytes()
    contents = (rng.choice((damaged_workbook, damaged_bytes))(rng, raw) for rng in rounds(3))
    assert_clear_outcomes(in_file(path, contents, lambda path: tiny(line=path)))


def test_matpower_scripts(tmp_path):
    text = script() + "define_constants;\npf = 0.9;\nmpc.bus(2:end, [PD, QD]) = mpc.bus(2:end, 3:4) * sin(acos(pf))^2;"
    contents = (damaged_text(rng, text) for rng in rounds())
    assert_clear_outcomes(in_file(tmp_path / "x.m", contents, lambda path: {"network": path, "dg": [grid(7)]}))


def test_mat_files(tmp_path):
    savemat(buffer := io.BytesIO(), {"mpc": tables() | {"version": "2", "bus_name": np.array(["a"], dtype=object)}})
    contents = (damaged_bytes(rng, buffer.getvalue()) for rng in rounds())
    assert_clear_outcomes(in_file(tmp_path / "x.mat", contents, lambda path: {"network": path, "dg": [grid(7)]}))


def test_pandapower_files(tmp_path):
    net = random_net(1)
    tree = {"sn_mva": 1, "f_hz": 50, "user_pf_options": {"trafo_model": "t"}}
    for name, table in json.loads(pp.to_json(net))["_object"].items():
        if isinstance(net[name], pd.DataFrame) and len(net[name]):
            tree[name] = {"_class": "DataFrame", "_object": json.loads(table["_object"])}
    contents = (json.dumps(damaged_tree(rng, tree)) for rng in rounds())
    assert_clear_outcomes(in_file(tmp_path / "x.json", contents, lambda path: {"network": path, "dg": [grid(10)]}))


def test_pandapower_workbooks(tmp_path):
    raw = save_excel(small_net(), path := tmp_path / "x.xlsx").read_bytes()
    contents = (damaged_workbook(rng, raw) for rng in rounds(8))
    assert_clear_outcomes(in_file(path, contents, lambda path: {"network": path, "dg": [grid(10)]}))


def test_matrices_with_named_columns(tmp_path):
    columns = ["from_bus", "to_bus", "r_ohm", "x_ohm"]
    matrix = np.array([[1, 2, 1.0, 2.0], [2, 3, 1.5, 1.0]])
    savemat(tmp_path / "x.mat", {"lines": matrix})
    np.savez(tmp_path / "x.npz", lines=matrix)
    (tmp_path / "x.txt").write_text("% lines\n1 2 1.0 2.0\n2 3 1.5 1.0\n")
    (tmp_path / "x.m").write_text("clear;\nlines = [1 2 1.0 2.0; % first\n 2 3 1.5 1.0];\nn = size(lines, 1);\n")
    (tmp_path / "octave.mat").write_text(OCTAVE_TEXT)
    for path in sorted(tmp_path.iterdir()):
        raw = path.read_bytes()
        contents = [raw, *(damaged_file(rng, raw) for rng in rounds(3))]
        assert_clear_outcomes(in_file(path, contents, lambda path: tiny(line={"file": path, "columns": columns})))


@pytest.mark.slow
@pytest.mark.parametrize("writer", FORMS)
def test_results(writer, tmp_path, monkeypatch):
    """The outcome is a judgement or an ``InputError``; and what passes is right in every number that was read."""
    leave_out_diagnosis(monkeypatch)
    path, options = writer(tmp_path, RIGHT)
    originals = {file: file.read_bytes() for file in sorted(tmp_path.iterdir())}
    outcomes = set()
    for rng in rounds(5):
        victim = rng.choice(list(originals))
        victim.write_bytes(damaged_file(rng, originals[victim]))
        try:
            result = check(CASE, path, **options)
        except InputError as error:
            assert error.problems
            outcomes.add("refused")
        else:
            json.dumps(result.to_dict(), allow_nan=False)
            outcomes.add(result.verdict)
            if result and len(result.point.vm_pu):
                assert np.nanmax(abs(result.point.vm_pu - RIGHT.vm_pu)) <= COARSEST.vm_pu
        victim.write_bytes(originals[victim])
    assert "refused" in outcomes
