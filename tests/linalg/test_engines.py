import json
from pathlib import Path

import pytest
from support import error, needs_mpi, python

STUDIES = Path(__file__).with_name("studies.py")


def numbers(**options):
    done = python(STUDIES, **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@needs_mpi
@pytest.mark.verify
def test_ranks_and_the_stand_in_agree():
    alone = numbers()
    for options in ({"ranks": 2}, {"ranks": 3}, {"NONLOCAL_FE_ENGINE": "scipy"}):
        for name, found in numbers(**options).items():
            for key, tolerance in {"moduli": 1e-7, "fields": 1e-5, "onset": 1e-5}.items():
                assert error(found[key], alone[name][key]) < tolerance, (options, name, key)


@needs_mpi
def test_each_rank_holds_its_own_rows():
    script = """
import nonlocal_fe as nfe
material = nfe.BondBased(young=1, horizon=0.15)
V = nfe.fem.FunctionSpace(nfe.mesh.generate(nfe.UnitCell((1, 1), material), 0.05), nfe.fem.VolumetricPeriodic())
A = nfe.fem.assemble_matrix(nfe.fem.PeridynamicForm(V, {"matrix": material}))
print(A.getInfo(A.InfoType.LOCAL)["nz_used"] / A.getInfo()["nz_used"], end=" ")
"""
    shares = [float(share) for share in python("-c", script, ranks=2).stdout.replace("0.", " 0.").split()]
    assert shares == pytest.approx([0.5, 0.5], abs=0.03)


@needs_mpi
def test_an_exception_on_one_rank_stops_all():
    script = "from nonlocal_fe.linalg import world\nassert world().rank == 0, 'only here'\nworld().barrier()"
    done = python("-c", script, ranks=2)
    assert done.returncode == 1


@needs_mpi
def test_two_ranks_solve_rubber_and_rigid_inclusions_as_one_does():
    script = """
import json, nonlocal_fe as nfe
found = []
for matrix, young in ((nfe.Local(young=1, poisson=0.4999), 50), (nfe.Local(young=1, poisson=0.3), 1e9)):
    cell = nfe.UnitCell((1, 1), matrix, [nfe.Ball((0.3, 0.4), 0.25, nfe.Local(young=young, poisson=0.2))])
    for options in ({"degree": 1, "spacing": 0.1}, {"slabs": True, "spacing": 0.05}):
        result = nfe.homogenize(cell, **options)
        found += [*result.engineering_constants.values(), result.fields.phase_stress[2, 0, 0, 1]]
if result.comm.rank == 0:
    print(json.dumps(found))
"""
    one, two = (json.loads(python("-c", script, ranks=ranks).stdout) for ranks in (1, 2))
    assert two == pytest.approx(one, rel=1e-4)
