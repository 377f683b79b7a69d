"""The demos and the manual's examples run."""

import re

import pytest
from support import ROOT, needs_mpi, python

import nonlocal_fe as nfe

PAGES = [
    page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))] if "```python" in page.read_text()
]


@needs_mpi
@pytest.mark.parametrize("name", ["fibre", "scan", "uniaxial"])
def test_demo_on_two_ranks(tmp_path, name):
    done = python(ROOT / "demos" / f"{name}.py", tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
    assert nfe.io.read_result(tmp_path)["ranks"] == 2 and (tmp_path / "fields.png").exists()


@needs_mpi
def test_the_assembly_demo_gives_the_same_work_on_any_ranks():
    one, two = (
        python(ROOT / "demos/assemble.py", "-ksp_rtol", "1e-10", ranks=ranks).stdout.split()[-1] for ranks in (1, 2)
    )
    assert one == two and float(one) > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_python_of_a_page(page, tmp_path, monkeypatch):
    (tmp_path / "meshes").symlink_to(ROOT / "meshes")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)), {"__name__": __name__})


@pytest.mark.parametrize("name", ["classical_conditions", "cell_cut", "sample_size"])
def test_demo_of_a_study(tmp_path, name):
    done = python(ROOT / "demos" / f"{name}.py", tmp_path)
    assert done.returncode == 0, done.stderr
    assert len(list(tmp_path.glob("*.png"))) == 1


@needs_mpi
def test_a_learned_kernel_on_a_part_recovers_the_stress_in_its_fibres(tmp_path):
    done = python(ROOT / "demos/learned_part.py", tmp_path, ranks=2)
    assert done.returncode == 0 and float(done.stdout.split()[-1]) < 0.06, done.stderr


def test_samples_cut_inside_their_rve_train_a_worse_surrogate(tmp_path):
    cut, complete = (
        float(line.split()[-1]) for line in python(ROOT / "demos/cut_samples.py", tmp_path).stdout.splitlines()[1:]
    )
    assert cut > 5 * complete


@needs_mpi
def test_a_meshed_cloud_on_two_ranks_agrees_with_the_lattice():
    done = python(ROOT / "demos/cloud.py", 2, ranks=2)
    assert "on 2 ranks" in done.stdout and float(done.stdout.split()[-1]) < 0.02, done.stderr
