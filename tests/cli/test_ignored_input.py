"""Input that would be ignored, or taken for something else, is named."""

import json
import logging

import numpy as np
import pytest
from support import ROOT, ball_cell, bond, command, local

import nonlocal_fe as nfe
from nonlocal_fe.io.cases.comparison import medium_differences
from nonlocal_fe.io.cases.read import read_request
from nonlocal_fe.storage import describe

BAR = (ROOT / "tests/reference/bar.toml").read_text()
RODS = (ROOT / "tests/reference/random-bar-qca.toml").read_text()
FORCE = '\n[load]\nshape = "bump"\nradius = 2\n[output]\nprobes = [[0.5]]\n'


def run(tmp_path, name, text, *words):
    (tmp_path / "case.toml").write_text(text)
    done = command(name, tmp_path / "case.toml", "--out", tmp_path / "out", *words)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    ("name", "text", "named"),
    [
        ("rve", BAR + "\n[load]\ngradient = [[0.1]]\n[rve]\nsizes = [1]", "rve does not use [load] (gradient)"),
        ("homogenize", BAR + FORCE, "[output] (probes), [load] (shape, radius)"),
        ("estimate", RODS.replace("[random]", "[random]\nstandard_error = 0.1"), "use random.standard_error\n"),
        ("homogenize", BAR + "\n[load]\ntemperature = 10", "no phase has an expansion"),
    ],
    ids=["rve", "homogenize", "estimate", "temperature"],
)
def test_what_a_command_does_not_use_is_named(tmp_path, name, text, named):
    assert named in run(tmp_path, name, text, "--spacing", "0.05", "--method", "lattice").stderr


def test_a_case_that_is_used_whole_gets_no_such_note(tmp_path):
    assert "not use" not in run(tmp_path, "respond", BAR + FORCE, "--spacing", "0.02").stderr


def test_a_surrogate_warns_of_another_medium(tmp_path):
    run(tmp_path, "dataset", BAR + "\n[dataset]\nloads = 8", "--spacing", "0.02")
    assert command("learn", tmp_path / "out/dataset.h5", "--out", tmp_path).returncode == 0
    words = "--surrogate", tmp_path / "surrogate.h5"
    for same in (FORCE, BAR + FORCE):
        assert "warning" not in run(tmp_path, "respond", same, *words).stderr
    other = run(tmp_path, "respond", BAR.replace("young = 5.0", "young = 50.0") + FORCE, *words)
    assert "another medium" in other.stderr and "young is 50 here and was 5" in other.stderr


def test_a_medium_from_a_script_is_compared_too(tmp_path):
    (tmp_path / "case.toml").write_text(BAR + FORCE)
    tables = read_request(tmp_path / "case.toml")[1]
    cell = nfe.io.read_case(tmp_path / "case.toml").cell
    assert medium_differences(tables, describe(cell)) == []
    assert any("size[0]" in phrase for phrase in medium_differences(tables, describe(cell.tiled(2))))


@pytest.mark.parametrize(
    "tensor",
    [np.diag([0.8, 0.15, 0.05]), np.eye(3) * 0.33, np.diag([1.0, 0, 0]), [[0.7, 0.1], [0.1, 0.3]], np.diag([80, 20])],
)
def test_an_orientation_tensor_is_not_read_as_axes(tensor):
    dim = len(tensor)
    with pytest.raises(nfe.InputError, match="orientation tensor"):
        nfe.Particles(dimension=dim, radius=1, fraction=0.1, aspect=[3, 1, 1][:dim], orientation=tensor)
    with pytest.raises(nfe.InputError, match="orientation tensor"):
        local(1, orientation=tensor)


@pytest.mark.parametrize(
    "axes", [[[1, 1], [-1, 1]], [[0, 1], [1, 0]], [[0.5, 0.866], [-0.866, 0.5]], [[1, 0, 0], [0, 0, 1], [0, 1, 0]]]
)
def test_axes_are_still_axes(axes):
    first = np.array(axes[0]) / np.linalg.norm(axes[0])
    assert local(1, orientation=axes).orientation[0][: len(axes)] == pytest.approx(first, abs=1e-4)


@pytest.mark.parametrize("plane", ["strain", "stress"])
def test_the_plane_is_named_wherever_constants_are_shown(tmp_path, plane):
    text = (ROOT / "tests/reference/fibre.toml").read_text().partition("[model]")[0] + f'[model]\nplane = "{plane}"'
    done = run(tmp_path, "homogenize", text, "--method", "lattice", "--spacing", "0.05", "--no-fields")
    assert f"Constant (plane {plane})" in done.stdout
    assert json.loads((tmp_path / "out/result.json").read_text())["plane"] == plane
    for name in ("report.html", "material.inp"):
        assert f"constants of plane {plane}" in (tmp_path / "out" / name).read_text()


def test_the_harmonic_rule_warns_of_unequal_horizons(caplog):
    ball_cell(bond(1, 0.1), bond(1, 0.1), interface="harmonic")
    ball_cell(bond(1, 0.1), bond(1, 0.025))
    assert not caplog.records
    ball_cell(bond(1, 0.1), bond(1, 0.025), interface="harmonic")
    assert [record.levelno for record in caplog.records] == [logging.WARNING] and "nearly cuts" in caplog.text


def test_nobody_is_told_to_fill_peridynamic_pores(caplog):
    with pytest.raises(nfe.InputError, match="soft filling is no substitute"):
        nfe.respond(ball_cell(bond(1), nfe.Void()), nfe.CompactLoad("bump", 2))
    with caplog.at_level(logging.INFO, "nonlocal_fe"):
        ball_cell(bond(1), bond(1e-3))
    assert "no pore" in caplog.text
