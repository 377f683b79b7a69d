"""The RVE of an image rests on windows that share no voxel."""

import numpy as np
import pytest
from support import local

import nonlocal_fe as nfe
from nonlocal_fe.homogenization.windows import ImageWindows

PHASES = {"0": local(1), "1": local(10)}


def numbered(shape, **options):
    """An image whose windows can be recognised: each voxel's label is its own number."""
    image = nfe.ImageCell(np.zeros(shape, int), shape, {"0": local(1)}, **options)
    object.__setattr__(image, "labels", np.arange(image.labels.size).reshape(image.labels.shape))
    return image


@pytest.mark.parametrize("mirror", [False, True])
def test_windows_share_no_voxel_and_no_reflection(mirror):
    image = numbered((23, 17), mirror=mirror)
    windows = ImageWindows(image, np.array([5, 5]), seed=3)
    voxels = np.array([windows[k].labels for k in range(len(windows))])
    assert voxels.shape == (4 * 3, 5, 5) and len(np.unique(voxels)) == voxels.size
    assert np.isin(voxels, image.labels[:23, :17]).all()


def test_the_whole_image_does_not_vouch_for_itself(tmp_path, caplog):
    blocks = np.kron(np.random.default_rng(0).random((6, 6)) < 0.4, np.ones((4, 4), int))
    study = nfe.rve(nfe.ImageCell(blocks, (24, 24), PHASES), [6, 12, 23, 24], tolerance=0.05)
    assert [average.count for average in study.stiffness["periodic"]] == [12, 4, 1, 1]
    for criteria in study.criteria.values():
        for criterion in criteria.values():
            assert criterion.size is None and np.isnan(criterion.errors[2:]).all()
    assert "just one window" in caplog.text
    nfe.io.write(study, tmp_path)
    stored = nfe.io.read_result(tmp_path)
    assert stored["samples"] == [12, 4, 1, 1] and stored["apparent_stiffness"]["periodic"][-1]["interval_95"] is None


def test_the_scatter_of_windows_is_that_of_independent_samples():
    """A local bar's modulus is the harmonic mean of its voxels, whose variance over white noise is known."""
    labels = (np.random.default_rng(1).random(8000) < 0.5) * 1
    study = nfe.rve(nfe.ImageCell(labels, [8000], PHASES), [100], realisations=80)
    compliance, scatter = (1 + 0.1) / 2, (1 - 0.1) / 2 / np.sqrt(100)
    assert study.stiffness["periodic"][0].deviation.item() == pytest.approx(scatter / compliance**2, rel=0.2)
