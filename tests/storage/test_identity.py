"""Two different laws are never taken for the same, in a solve or in stored work."""

import functools
import json
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from support import ball_cell, bond, both_methods, error

import nonlocal_fe as nfe
from nonlocal_fe.storage import Checkpoint, describe
from nonlocal_fe.storage.identity import without_code


def bumped(height):
    """A law that is g = s except for stretches from 0.25 to 0.45."""

    def bump(stretch):
        return np.maximum(1 - ((stretch - 0.35) / 0.1) ** 2, 0)

    return nfe.ForceLaw(lambda s: s + height * bump(s) ** 3, lambda s: 1 - 600 * height * bump(s) ** 2 * (s - 0.35))


def defined(source):
    names = {"__name__": "__main__", "np": np}
    exec(source, names)
    return names["g"]


@pytest.mark.parametrize(
    "make",
    [
        bumped,
        lambda k: defined(f"def g(s): return s + {k} * s**3"),
        lambda k: defined(f"K = np.full(100, {k})\ndef helper(s): return K[0] * s\ndef g(s): return helper(s)"),
        lambda k: defined(f"def g(s, k={k}): return k * s"),
        lambda k: defined(f"def g(s): return np.{'sinh' if k > 0.015 else 'tanh'}(s)"),
        lambda k: defined(f"class G:\n def __call__(self, s): return self.k * s\ng = G()\ng.k = {k}"),
        lambda k: defined(f"class G:\n def __call__(self, s): return {k} * s\ng = G()"),
        lambda k: functools.partial(np.multiply, k),
        lambda k: CubicSpline([0, 1, 2], [0, 1, k]),
    ],
)
def test_a_function_is_described_by_what_it_is_made_of(make):
    assert describe(make(0.01)) == describe(make(0.01)) != describe(make(0.02))


def test_a_users_class_is_described_by_its_code():
    def kind(factor):
        @dataclass(frozen=True, kw_only=True)
        class Mine(nfe.BondBased):
            def bond_stiffness(self, bonds, setting):
                return factor * super().bond_stiffness(bonds, setting)

        return Mine(young=1, horizon=1)

    assert describe(kind(1)) == describe(kind(1)) != describe(kind(2))


def test_stored_work_of_another_law_is_not_reused(tmp_path):
    for height in (0.01, 0.02):
        nfe.perturbator(
            ball_cell(bond(1), bond(5, law=bumped(height)), dim=1), fields=False, order=1, perturbators=tmp_path
        )
    assert len(list(tmp_path.glob("*.h5"))) == 2


def test_an_unfinished_checkpoint_of_format_1_resumes_with_a_warning(tmp_path, caplog):
    study = describe([bond(1, law=bumped(0.01))])
    (tmp_path / "run.json").write_text(
        json.dumps({"format_version": 1, "study": without_code(study), "finished": False})
    )
    checkpoint = Checkpoint(tmp_path, study)
    checkpoint.save("0", {"value": 1.0})
    checkpoint.begin()
    assert checkpoint.has("0") and "edited a function" in caplog.text
    with pytest.raises(nfe.InputError, match="different case"):
        Checkpoint(tmp_path, describe([bond(1, law=bumped(0.02))])).begin()


def test_phases_whose_laws_differ_in_a_narrow_range_keep_their_own():
    """With a short horizon the two halves of a bar are springs in series."""
    cell = ball_cell(bond(1, 0.004, law=bumped(0.0)), bond(1, 0.004, law=bumped(0.03)), dim=1, radius=0.25)
    found = nfe.homogenize(cell, nfe.Load([[0.33]], steps=6), method="lattice", spacing=0.001, fields=False).stress
    stretches = np.linspace(0.2, 0.35, 10_000)
    forces = bumped(0.03).function(stretches)
    assert error(found, np.interp(0.33, (stretches + forces) / 2, forces)) < 1e-3


@both_methods
@pytest.mark.parametrize("dim", [1, 2])
def test_equal_nonlinear_phases_follow_their_law(dim, method):
    cell = ball_cell(bond(1, law="cubic", name="a"), bond(1, law="cubic", name="b"), dim)
    load = nfe.Load(0.1 * np.eye(dim), steps=2)
    found = nfe.homogenize(
        cell, load, method=method, spacing=0.06 if method == "lattice" else 0.15, fields=False
    ).stress
    force = 0.1 + 1.5 * 0.1**2 + 0.5 * 0.1**3
    assert error(found, cell.medium.moduli[0, 0, :dim].sum() * force * np.eye(dim)) < 1e-6
