"""The demos and the manual's examples run."""

import re
from pathlib import Path

import pytest
from support import ROOT, command, needs_mpi, python
from typer.main import get_command

import nonlocal_fe as nfe
from nonlocal_fe._limits import MOST
from nonlocal_fe.cli.app import app
from nonlocal_fe.io.cases import schema

BLOCK = re.compile(r"^```(python|sh|toml title=\S+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if BLOCK.search(page.read_text())]


@needs_mpi
@pytest.mark.parametrize("name", ["fibre", "scan", "uniaxial"])
@pytest.mark.verify
def test_demo_on_two_ranks(tmp_path, name):
    done = python(ROOT / "demos" / f"{name}.py", tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
    assert nfe.io.read_result(tmp_path)["ranks"] == 2 and (tmp_path / "fields.png").exists()


@needs_mpi
@pytest.mark.verify
def test_the_assembly_demo_gives_the_same_work_on_any_ranks():
    one, two = (
        python(ROOT / "demos/assemble.py", "-ksp_rtol", "1e-10", ranks=ranks).stdout.split()[-1] for ranks in (1, 2)
    )
    assert one == two and float(one) > 0


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, id=page.stem, marks=[pytest.mark.verify] * ("tutorials" in page.parts)) for page in PAGES],
)
def test_the_examples_of_a_page(page, tmp_path, monkeypatch):
    (tmp_path / "meshes").symlink_to(ROOT / "meshes")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    for kind, text in BLOCK.findall(page.read_text()):
        if kind == "python":
            exec(text, names)
        elif kind.startswith("toml"):
            with Path(kind.split('"')[1]).open("a") as stream:
                stream.write(text)
        for line in text.splitlines() if kind == "sh" else ():
            words, _, target = line.removeprefix("nonlocal-fe").partition(" > ")
            done = command(*words.split())
            assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
            if target:
                Path(target).write_text(done.stdout)
            else:
                assert Path(words.split()[-1], "report.html").read_text().count("<img") >= 1


def test_the_manual_has_every_limit_key_and_flag():
    manual = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    assert [what for what, most in MOST.items() if f"| {what} | {most:,} |" not in manual] == []
    keys = {key for table in vars(schema).values() for key in getattr(table, "__pydantic_fields__", ())}
    assert [key for key in keys if not re.search(rf"`{key}`|\b{key} =|[\[.]{key}[\].]", manual)] == []
    flags = {one.opts[0] for sub in get_command(app).commands.values() for one in sub.params if "--" in one.opts[0]}
    assert [flag for flag in flags if flag not in manual and flag.replace("--", "--no-") not in manual] == []


@pytest.mark.parametrize(("name", "pictures"), [("classical_conditions", 1), ("cell_cut", 1), ("sample_size", 4)])
@pytest.mark.verify
def test_demo_of_a_study(tmp_path, name, pictures):
    done = python(ROOT / "demos" / f"{name}.py", tmp_path)
    assert done.returncode == 0, done.stderr
    assert len(list(tmp_path.glob("*.png"))) == pictures


@needs_mpi
@pytest.mark.verify
def test_a_learned_kernel_on_a_part_recovers_the_stress_in_its_fibres(tmp_path):
    done = python(ROOT / "demos/learned_part.py", tmp_path, ranks=2)
    assert done.returncode == 0 and float(done.stdout.split()[-1]) < 0.06, done.stderr


@pytest.mark.verify
def test_samples_cut_inside_their_rve_train_a_worse_surrogate(tmp_path):
    cut, complete = (
        float(line.split()[-1]) for line in python(ROOT / "demos/cut_samples.py", tmp_path).stdout.splitlines()[1:]
    )
    assert cut > 5 * complete


@needs_mpi
@pytest.mark.verify
def test_a_meshed_cloud_on_two_ranks_agrees_with_the_lattice():
    done = python(ROOT / "demos/cloud.py", 2, ranks=2)
    assert "on 2 ranks" in done.stdout and float(done.stdout.split()[-1]) < 0.02, done.stderr
