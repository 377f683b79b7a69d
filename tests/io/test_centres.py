import numpy as np
import pytest

import nonlocal_fe as nfe
from nonlocal_fe.io.cases.centres import write_packing

DUMP = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp pp\n-2 2\n0 4\n-1 1\nITEM: ATOMS {}\n{}\n"


def read(tmp_path, text, **more):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return nfe.io.read_packing(tmp_path / "a.csv", [4, 4], **more)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,radius\n1.5,2,0.25\n3,0.5,0.5\n",
        "1.5 2 0.25\n3 0.5 0.5",
        "My fibres\n1,5;2;0,25\n3;0,5;0,5",
        "Centre Y,x_c,Radius\n2,1.5,0.25\n0.5,3,0.5",
        '\ufeffFibres, batch 7\r\n\r\nId;"Y [mm]";X [mm];Diameter\r\n1;2;1,5;0,5\r\n;;;\r\n2;0,5;3;1\r\n',
        '"index","BaryCenterX","BaryCenterY","EqDiameter"\n,(µm),um,[micron]\n1,1.5,2,0.5\n2,3,0.5,1\n',
        "x [mm] y [mm] r [mm]\n1.5 2 0.25\n3 0.5 0.5\n-1 4.5 0.5\n5.50001 2 0.25",
        DUMP.format("x y radius", "0 0 1\n1 1 1") + DUMP.format("id xu yu radius", "1 -0.5 2 0.25\n2 1 0.5 0.5"),
        DUMP.format("xs ys zs diameter", "0.375 0.5 0.5 0.5\n0.75 0.125 0.5 1"),
        "9 atoms melted\n\n2 atoms\n-2 2 xlo xhi\n0 4 ylo yhi\n\nAtoms # sphere\n\n"
        "1 1 0.5 1 -0.5 2 0\n2 1 1 1 1 0.5 0\n\nVelocities\n\n1 0 0 0 0 0 0\n",
        "# x\ty\tz\tr\n1.5\t2\t0\t2.5e-1\n3\t.5\t0\t.5\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text):
    packing = read(tmp_path, text)
    assert packing.centers.tolist() == [[1.5, 2], [3, 0.5]] and packing.radii.tolist() == [0.25, 0.5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y,r\n1,2,nan\n", "line 2: radius is 'nan'"),
        ("x,y,r\n1,5,2,0,25\n", "line 2 has 5 values"),
        ("1,1,1,0.5\n", "line 1 has 4 values"),
        ("x,y\n1,2\n", "need one size"),
        ("x,y,z,r\n1,1,1,0.5\n2,2,2,0.5\n", "more coordinates"),
        ("x [mm],y [mm],r [µm]\n1,2,3\n", "different units"),
        ('x,y,r\n"1,234",2.5,1\n', "one decimal mark"),
        ("n/a,1,0.5\n2,2,0.5\n", "line 1: x is 'n/a'"),
        ("\n", "empty"),
        ("x,y,r\nmm,mm,µm\n1,2,3\n", "different units"),
        ("x,y,r\nnan,nan,nan\n1,2,3\n", "line 2: x is 'nan'"),
        ("u,v,FeretDiameter\n1,2,3\n", "are not known"),
        (DUMP.format("x y radius", "0 0 1"), "lists 1 of its 2 atoms"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, words):
    with pytest.raises(nfe.InputError, match=rf"a\.csv: .*{words}"):
        read(tmp_path, text)


def test_ellipsoids_come_back_as_they_were_written(tmp_path):
    packing = nfe.Particles(dimension=3, radius=1, fraction=0.1, aspect=(2, 1, 1)).pack(20)
    write_packing(packing, tmp_path / "a.csv")
    back = nfe.io.read_packing(tmp_path / "a.csv", packing.size.tolist())
    assert all(np.array_equal(getattr(back, key), getattr(packing, key)) for key in ("centers", "semi_axes", "axes"))
