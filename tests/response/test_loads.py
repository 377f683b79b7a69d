import numpy as np
import pytest
from support import ball_cell, bond, error

import nonlocal_fe as nfe
from nonlocal_fe.materials import Displacement
from nonlocal_fe.response.loads import SHAPES
from nonlocal_fe.response.sampled_load import SampledLoad


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_in_equilibrium(shape, dim):
    points = (np.indices([40] * dim).reshape(dim, -1).T + 0.5) / 20 - 1
    values = SampledLoad(nfe.CompactLoad(shape, 0.8, center=[0.1] * dim, seed=4), Displacement(dim))(points)
    moments = points.T @ values
    assert max(np.abs(values.sum(axis=0)).max(), np.abs(moments - moments.T).max()) < 2e-3 * np.abs(values).sum()


def test_a_function_an_array_and_a_shifted_load_agree():
    bar, x = ball_cell(bond(1), bond(5), 1), (np.arange(400) + 0.5) / 200 - 1
    loads = [
        nfe.CompactLoad("sine", 1),
        nfe.CompactLoad(lambda x: np.sin(np.pi * x), 1),
        nfe.CompactLoad(np.sin(np.pi * x), 1),
        nfe.CompactLoad("sine", 1, center=[2]),
    ]
    named, *others = (
        nfe.respond(bar, load, np.add([0.4, 3], load.center or 0), spacing=0.02).displacement for load in loads
    )
    assert all(error(other, named) < 1e-3 for other in others)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (lambda x: 0 * x + [1, 0], r"force \[3\.1\d, 0\.0\] and the moment \[0\.0\]"),
        (lambda x: x[:, ::-1] * [-1, 1], r"force \[0\.0, 0\.0\] and the moment \[1\.5\d\]"),
        (lambda x: x[:, 0], "finite vectors"),
        (np.ones((8, 8, 2)), "not zero outside"),
    ],
)
def test_a_bad_load_is_refused(shape, message):
    with pytest.raises(nfe.InputError, match=message):
        nfe.respond(ball_cell(bond(1), bond(5)), nfe.CompactLoad(shape, 1))


def test_pores_and_unknown_settings_are_refused():
    with pytest.raises(nfe.InputError, match="porous medium"):
        nfe.respond(ball_cell(bond(1), nfe.Void()), nfe.CompactLoad("bump", 1))
    with pytest.raises(nfe.InputError, match="did you mean 'spacing'"):
        nfe.respond(ball_cell(bond(1), bond(5)), nfe.CompactLoad("bump", 1), spaceing=0.1)
