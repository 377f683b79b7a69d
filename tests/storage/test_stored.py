"""Files of every format version open, and still mean the same. Never write a file in `format-*` again."""

import shutil
from pathlib import Path

import pytest
from support import ball_cell, bond, error, stiffness

import nonlocal_fe as nfe
from nonlocal_fe.materials import Displacement
from nonlocal_fe.response.sampled_load import SampledLoad

BAR, FIBRE = (ball_cell(bond(1, 0.3), bond(5, 0.3), dim) for dim in (1, 2))


def each_format_of(name):
    """A kind of file has a sample in the folder of each version that it has had."""
    folders = sorted(path.parent for path in Path(__file__).parent.glob(f"format-*/{name}"))
    return pytest.mark.parametrize("folder", folders, ids=lambda folder: folder.name)


@each_format_of("result.json")
def test_a_result(folder):
    assert error(nfe.io.read_result(folder)["stiffness"], stiffness(BAR)) < 1e-3


@each_format_of("perturbator.h5")
def test_a_perturbator(folder):
    fresh = nfe.perturbator(BAR, order=1).perturbator
    assert error(nfe.read_perturbator(folder / "perturbator.h5").polarisation, fresh.polarisation) < 2e-3


@each_format_of("dataset.h5")
def test_a_dataset_and_the_load_that_its_seed_names(folder):
    (sample,) = nfe.read_dataset(folder)
    points = sample.pyramid.points[0].reshape(-1, 2)
    assert error(SampledLoad(sample.load, Displacement(2))(points), sample.force[0].reshape(-1, 2)) < 1e-6
    fresh = nfe.respond(FIBRE, sample.load, points[::100], spacing=0.1, levels=1).mean.probes
    assert error(sample.fields.displacement[0].reshape(-1, 2)[::100], fresh.displacement) < 5e-3


@each_format_of("surrogate.h5")
def test_a_surrogate(folder):
    load, probes = nfe.CompactLoad("bump", 2), [[0.5, 0], [1, 1], [3, 0]]
    fresh = nfe.respond(FIBRE, load, probes, spacing=0.1, levels=1).mean.probes
    assert error(nfe.read_surrogate(folder).predict(load, probes).displacement, fresh.displacement) < 5e-3


@each_format_of("realisations")
def test_a_checkpoint(folder, tmp_path):
    medium = nfe.RandomMedium(bond(1, 1), bond(5, 1), nfe.Particles(dimension=1, radius=1, fraction=0.3))
    shutil.copytree(folder / "realisations", tmp_path / "run")
    piece = next((tmp_path / "run").glob("piece-*"))
    written = piece.stat().st_mtime_ns
    resumed, fresh = (nfe.monte_carlo(medium, standard_error=0.1, checkpoint=one) for one in (tmp_path / "run", None))
    assert piece.stat().st_mtime_ns == written and error(resumed.stiffness, fresh.stiffness) < 1e-6
