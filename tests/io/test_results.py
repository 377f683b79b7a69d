import re

import meshio
import numpy as np
import pytest
from PIL import Image
from support import ball_cell, bond, both_methods

import nonlocal_fe as nfe


def read_vti(path):
    header, _, data = path.read_bytes().partition(b'encoding="raw">\n_')
    counts = [max(int(count), 1) for count in re.search(rb'WholeExtent="(.*?)"', header)[1].split()[1::2]]
    arrays = {}
    for kind, name, offset in re.findall(r'type="(\w+32)" Name="(\w+)".*?offset="(\d+)"', header.decode()):
        length = int(np.frombuffer(data, "<u8", 1, int(offset))[0])
        arrays[name] = (
            np.frombuffer(data, kind.lower(), length // 4, int(offset) + 8).reshape(*counts[::-1], -1).swapaxes(0, 2)
        )
    return arrays


@both_methods
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.verify_with(dim=3)
def test_the_files_hold_the_result(tmp_path, method, dim):
    phases = (nfe.Local(young=young, poisson=0.3) if dim == 3 else bond(young, 0.4) for young in (1, 5))
    result = nfe.homogenize(
        ball_cell(*phases, dim, center=[0.4, 0.2, 0.7][:dim]), method=method, spacing=0.25 if dim == 3 else 0.1
    )
    nfe.io.write(result, tmp_path)
    stored, fields = nfe.io.read_result(tmp_path), result.fields
    assert stored["stiffness"] == result.stiffness.tolist() and stored["format_version"] == 1
    assert stored["case"]["inclusions"][0]["radius"] == 0.3
    if method == "galerkin":
        mesh = meshio.read(tmp_path / "fields.vtu")
        arrays = {**mesh.point_data, **{name: data[0] for name, data in mesh.cell_data.items()}}
    else:
        arrays = read_vti(tmp_path / "fields.vti")
    assert np.array_equal(arrays["phase"].ravel(), fields.phases.ravel())
    assert np.allclose(arrays["stress_11"].reshape(-1, 3, 3)[:, :dim, :dim], fields.stress[0].reshape(-1, dim, dim))
    assert np.allclose(arrays["displacement_11"].reshape(-1, 3)[:, :dim], fields.displacement(0).reshape(-1, dim))
    assert np.asarray(Image.open(tmp_path / "fields.png")).std() > 10
