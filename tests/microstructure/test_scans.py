"""Voxel formats, grey scans and orientations by label. Each file is built here from its format's specification."""

import gzip
import struct
import zlib

import h5py
import nibabel
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image, ImageOps

import nonlocal_fe as nfe
from nonlocal_fe.mesh.meshing import meshed
from nonlocal_fe.microstructure import Scan, read_orientations, read_scan
from nonlocal_fe.microstructure.segmentation import otsu_thresholds

SCAN = np.random.default_rng(0).integers(1, 3, (5, 7, 6), dtype=np.uint8)
X_FASTEST = " ".join(map(str, SCAN.T.ravel()))
SPACING = [0.5, 1, 2]
CORNER = [10, 20, 30]
CENTER = "10.25 20.5 31"


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)


def vti(path, data="CellData", extent="2 7 0 7 0 6", origin="9 20 30"):
    write(
        path,
        f"""<VTKFile type="ImageData"><ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="0.5 1 2">
<Piece Extent="{extent}"><{data}><DataArray type="UInt8" Name="material">{X_FASTEST}</DataArray>
<DataArray type="UInt8" Name="other">{"0 " * SCAN.size}</DataArray>
<DataArray type="Float32" Name="orientation" NumberOfComponents="3">0 0 0 0 1 0 {"0 0 0 " * (SCAN.size - 2)}</DataArray>
</{data}></Piece></ImageData></VTKFile>""",
    )


def legacy_vtk(path):
    head = f"# vtk DataFile Version 3.0\nscan\nBINARY\nDATASET STRUCTURED_POINTS\nDIMENSIONS 5 7 6\nORIGIN {CENTER}\n"
    head += "SPACING 0.5 1 2\nPOINT_DATA 210\nSCALARS grey short\nLOOKUP_TABLE default\n"
    write(path, head.encode() + SCAN.T.astype(">i2").tobytes())


def metaimage(path):
    """The file's first axis runs along y, and its second against x."""
    head = "NDims = 3\nDimSize = 7 5 6\nElementSpacing = 1 0.5 2\nTransformMatrix = 0 1 0 -1 0 0 0 0 1\n"
    head += "Offset = 12.25 20.5 31\nElementType = MET_USHORT\nBinaryDataByteOrderMSB = True\nCompressedData = True\n"
    stored = SCAN[::-1].transpose(2, 0, 1).astype(">u2")
    write(path, f"{head}ElementDataFile = LOCAL\n".encode() + zlib.compress(stored.tobytes()))


def metaimage_of_slices(path):
    for number, plane in enumerate(SCAN.T):
        write(path.with_name(f"z{2 * number:02d}.raw"), b"head" + plane.tobytes())
    head = f"DimSize = 5 7 6\r\nElementSize = 0.5 1 2\r\nPosition = {CENTER}\r\nElementType = MET_UCHAR\r\n"
    write(path, head + "HeaderSize = -1\r\nElementDataFile = z%02d.raw 0 10 2\r\n")


def nrrd(path):
    head = "NRRD0004\ntype: uchar\ndimension: 3\nspace dimension: 3\nsizes: 5 7 6\nencoding: gzip\n"
    head += "space directions: (0.5,0,0) (0,1,0) (0,0,-2)\nspace origin: (10.25,20.5,41)\n\n"
    write(path, head.encode() + gzip.compress(SCAN.T[::-1].tobytes()))


def nifti(path):
    affine = np.array([[-0.5, 0, 0, 12.25], [0, 1, 0, 20.5], [0, 0, 2, 31], [0, 0, 0, 1]])
    nibabel.save(nibabel.Nifti1Image(SCAN[::-1, :, :, None], affine), path)


def dream3d(path, version=7):
    with h5py.File(path, "w") as file:
        image = file.create_group("DataContainers/Volume" if version == 7 else "DataStructure/Image")
        for name, values in {"DIMENSIONS": SCAN.shape, "SPACING": SPACING, "ORIGIN": CORNER}.items():
            if version == 7:
                image[f"_SIMPL_GEOMETRY/{name}"] = values
            else:
                image.attrs[f"_{name}"] = values
        image["CellData/FeatureIds"] = SCAN.T[..., None]
        image["CellData/EulerAngles"] = np.radians(np.array([[0, 0, 0], *ANGLES]))[SCAN.T]


def peridigm(path):
    rows = [[*(np.add(index, 0.5) * SPACING + CORNER), SCAN[index], 1] for index in np.ndindex(SCAN.shape)]
    np.savetxt(path, np.random.default_rng(0).permutation(rows), header="x y z block_id volume")


PLACED = {
    "cells.vti": vti,
    "points.vti": lambda path: vti(path, "PointData", "0 4 0 6 0 5", CENTER),
    "a.vtk": legacy_vtk,
    "a.mha": metaimage,
    "a.mhd": metaimage_of_slices,
    "a.nrrd": nrrd,
    "a.nii": nifti,
    "a.nii.gz": nifti,
    "7.dream3d": dream3d,
    "8.dream3d": lambda path: dream3d(path, 8),
    "a.txt": peridigm,
}


@pytest.mark.parametrize("name", PLACED)
def test_formats_that_place_their_voxels(tmp_path, name):
    path = tmp_path / name
    PLACED[name](path)
    scan = read_scan(path)
    assert np.array_equal(scan.values, SCAN)
    assert scan.spacing == pytest.approx(SPACING)
    assert scan.origin == pytest.approx(CORNER)
    write(path, path.read_bytes()[: int(0.7 * path.stat().st_size) - 40])
    with pytest.raises(nfe.InputError, match=name):
        read_scan(path)


def test_matlab_and_fans(tmp_path):
    scipy.io.savemat(tmp_path / "5.mat", {"scan": SCAN, "voxel": 0.5, "note": "text"})
    with h5py.File(tmp_path / "7.3.mat", "w", userblock_size=512) as file:
        file.create_dataset("scan", data=SCAN.T).attrs["MATLAB_class"] = np.bytes_("uint8")
    with h5py.File(tmp_path / "fans.h5", "w") as file:
        file.create_dataset("ms", data=SCAN.T).attrs["permute_order"] = "zyx"
    for path in tmp_path.iterdir():
        assert np.array_equal(nfe.read_image(path), SCAN), path.name


@pytest.mark.parametrize("count", [3, 4])
def test_a_stack_that_was_saved_as_colours(tmp_path, count):
    tifffile.imwrite(tmp_path / "a.tif", SCAN.T[:count], photometric="rgb", planarconfig="separate")
    assert np.array_equal(nfe.read_image(tmp_path / "a.tif"), SCAN[..., :count])
    tifffile.imwrite(tmp_path / "b.tif", SCAN[:count].T, photometric="rgb")
    assert np.array_equal(read_scan(tmp_path / "b.tif", size=[count, 7, 6]).values, SCAN[:count])


@pytest.mark.parametrize("marked", [0, 1])
def test_a_thumbnail_is_left_out(tmp_path, marked):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(np.zeros((2, 2, 3), np.uint8), subfiletype=marked, metadata=None)
        for plane in SCAN.T:
            file.write(plane, metadata=None)
    assert np.array_equal(nfe.read_image(tmp_path / "a.tif"), SCAN)


@pytest.mark.parametrize("compression", [None, "tiff_lzw"])
def test_ome_tiff_in_several_files(tmp_path, compression):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{6 - z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(6)
    )
    for z, plane in enumerate(SCAN.T):
        description = f"""<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"
UUID="urn:uuid:{z}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" SizeX="5" SizeY="7"
SizeZ="6" SizeC="1" SizeT="1" PhysicalSizeX="0.5" PhysicalSizeY="1" PhysicalSizeZ="2000" PhysicalSizeZUnit="nm">
<Channel ID="Channel:0:0" SamplesPerPixel="1"/>{planes}</Pixels></Image></OME>"""
        Image.fromarray(plane).save(tmp_path / f"{6 - z}.ome.tif", description=description, compression=compression)
    for path in (tmp_path, tmp_path / "3.ome.tif"):
        assert np.array_equal(read_scan(path).values, SCAN)
        assert read_scan(path).spacing == pytest.approx(SPACING)
    (tmp_path / "2.ome.tif").unlink()
    with pytest.raises(nfe.InputError, match="missing"):
        read_scan(tmp_path)


def test_imagej_records_its_voxels(tmp_path):
    metadata = {"axes": "ZYX", "spacing": 2, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", SCAN.T, imagej=True, resolution=(2, 1), metadata=metadata)
    assert read_scan(tmp_path / "a.tif").spacing == pytest.approx(SPACING)
    tifffile.imwrite(tmp_path / "b.tif", np.stack([SCAN.T] * 2, axis=1), imagej=True)
    with pytest.raises(nfe.InputError, match="several channels"):
        read_scan(tmp_path / "b.tif")


@pytest.mark.parametrize("compression", [None, "tiff_lzw", "tiff_adobe_deflate", "packbits"])
def test_the_orientation_tag_gives_what_a_viewer_shows(tmp_path, compression):
    for tag in range(1, 9):
        pages = [Image.fromarray(plane) for plane in SCAN.T[:2]]
        options = {"compression": compression, "tiffinfo": {274: tag}}
        pages[0].save(tmp_path / "a.tif", save_all=True, append_images=pages[1:], **options)
        for page in pages:
            page.getexif()[274] = tag
        shown = np.array([ImageOps.exif_transpose(page) for page in pages])
        assert np.array_equal(nfe.read_image(tmp_path / "a.tif"), shown.T), tag


def test_a_bmp_of_eight_bits_and_two_colours(tmp_path):
    indices = SCAN[..., 0].T - 1
    rows = np.pad(indices[::-1], [(0, 0), (0, 3)]).tobytes()  # from the bottom up, in multiples of four bytes
    head = struct.pack("<2sIIIIiiHHIIiiII", b"BM", 62 + len(rows), 0, 62, 40, 5, 7, 1, 8, 0, len(rows), 0, 0, 2, 2)
    write(tmp_path / "a.bmp", head + bytes([0, 0, 0, 0, 255, 255, 255, 0]) + rows)
    assert np.array_equal(nfe.read_image(tmp_path / "a.bmp"), indices.T)


def case(tmp_path, cell, soft="tags = [1]", stiff="tags = [2]"):
    phases = "".join(
        f'[phases.{name}]\nmodel = "local"\nyoung = {young}\npoisson = 0.3\n{where}\n'
        for name, young, where in [("matrix", 1, soft), ("stiff", 9, stiff)]
    )
    write(tmp_path / "a.toml", f"[cell]\n{cell}\n{phases}")
    return nfe.io.read_case(tmp_path / "a.toml").cell


def test_a_case_takes_its_size_from_the_file(tmp_path, caplog):
    vti(tmp_path / "a.vti")
    cell = case(tmp_path, 'image = "a.vti"\ncrop = [[1, 5], [0, 2], [3, 6]]')
    assert np.array_equal(cell.labels, SCAN[1:, :2, 3:] - 1)
    assert meshed(cell).mesh.box == pytest.approx(np.array([[10.5, 20, 36], [12.5, 22, 42]]))
    assert "records" not in caplog.text
    assert case(tmp_path, 'image = "a.vti"\nsize = [5, 7, 6]').voxel_size.tolist() == [1, 1, 1]
    assert "size is 5 x 7 x 6, but the image's file records 2.5 x 7 x 12" in caplog.text


def test_missing_points_of_peridigm_are_pore(tmp_path, caplog):
    write(tmp_path / "a.txt", "0 0 0 1 1\n0 1 0 1 1\n1 0 0 2 1\n")
    assert case(tmp_path, 'mesh = "a.txt"').labels.tolist() == [[0, 0], [1, 2]]
    assert "25.000%" in caplog.text
    write(tmp_path / "a.txt", "0 0 0 1 1\n1 0 0 1 1\n2.4 0 0 2 1\n")
    with pytest.raises(nfe.InputError, match="regular grid"):
        case(tmp_path, 'mesh = "a.txt"')


@pytest.fixture
def grey(tmp_path):
    levels = np.where(SCAN == 1, 60, 150) + np.random.default_rng(1).integers(-30, 31, SCAN.shape)
    np.save(tmp_path / "a.npy", levels.astype(np.uint8))
    return 'image = "a.npy"\nsize = [5, 7, 6]\n'


def test_grey_levels_by_ranges_and_by_a_threshold(tmp_path, grey):
    assert np.array_equal(case(tmp_path, grey, "range = [30, 90]", "range = [120, 180]").labels, SCAN - 1)
    assert np.array_equal(case(tmp_path, grey + 'threshold = "otsu"', "tags = [0]", "tags = [1]").labels, SCAN - 1)


def test_otsu_finds_the_least_variance_of_all_partitions():
    levels = np.random.default_rng(2).integers(0, 14, 60) ** 2

    def variance(thresholds):
        classes = np.digitize(levels, thresholds)
        return sum(np.var(levels[classes == k]) * np.sum(classes == k) for k in np.unique(classes))

    least = min(variance([a, b]) for a in np.unique(levels) for b in np.unique(levels) if a < b)
    assert variance(otsu_thresholds(levels, 3)) == pytest.approx(least)


def test_coarsening_goes_by_the_vote_of_the_phases():
    values = np.array([[7, 1, 7, 7, 1, 7], [2, 3, 7, 1, 2, 7]])
    coarse = Scan(values, np.ones(2)).coarsened(2, phases=values == 7)
    assert coarse.values.tolist() == [[1, 7, 1]]
    assert coarse.size.tolist() == [2, 6]
    assert Scan(values[0]).coarsened(3).values.tolist() == [7, 7]


@pytest.mark.parametrize(
    ("cell", "soft", "stiff", "words"),
    [
        ("", "range = [0, 80]", "range = [120, 255]", r"no range takes \d+ voxels, with grey levels from 81 to"),
        ("", "range = [0, 130]", "range = [100, 255]", "both take the grey level"),
        ("", "range = [0, 100]", "", "stiff.range is missing"),
        ("", "range = [100, 0]", "range = [101, 255]", r"must be \[least, greatest\]"),
        ("", "range = [0, 100]\ntags = [1]", "range = [101, 255]", "both tags and a range"),
        ("", "range = [0, 200]", "range = [201, 255]", "stiff takes no voxel"),
        ('threshold = "otsu"', "range = [0, 100]", "", "keep one"),
        ("crop = [[0, 5], [0, 8], [0, 6]]", "", "", "crop along y"),
        ("coarsen = 9", "range = [0, 100]", "range = [101, 255]", "coarsen must be"),
    ],
)
def test_bad_segmentations_are_refused(tmp_path, grey, cell, soft, stiff, words):
    with pytest.raises(nfe.InputError, match=words):
        case(tmp_path, grey + cell, soft, stiff)


def test_what_a_file_does_not_say_is_asked_for(tmp_path, grey):
    SCAN.T.tofile(tmp_path / "a.raw")
    write(tmp_path / "a.xyz", "1 2 3")
    raw = 'image = "a.raw"\ndtype = "uint8"\nsize = [5, 7, 6]\n'
    for cell, words in [
        ('image = "a.npy"', "cell.size is missing"),
        ('image = "a.xyz"', "format '.xyz' is unknown"),
        (raw + "shape = [5, 7, 6]", r"write shape = \[6, 7, 5\]"),
    ]:
        with pytest.raises(nfe.InputError, match=words):
            case(tmp_path, cell)
    assert np.array_equal(case(tmp_path, raw + "shape = [6, 7, 5]").labels, SCAN - 1)
    assert case(tmp_path, raw + 'shape = [5, 7, 6]\naxes = "zyx"').labels.shape == (6, 7, 5)
    with pytest.raises(nfe.InputError, match="range is for the grey levels of an image"):
        case(tmp_path, "size = [1, 1]", "range = [0, 1]", "")


ANGLES = [[90, 90, 0], [30, 40, 10]]
# The quaternion of (φ₁, Φ, φ₂) is (c cos σ, s cos δ, s sin δ, c sin σ), with c, s of Φ/2 and σ, δ = (φ₁ ± φ₂)/2.
QUATERNIONS = [[0.5, 0.5, 0.5, 0.5], [0.8830222, 0.3368241, 0.0593912, 0.3213938]]


def bunge(first, second, third):
    def about_z(degrees):
        cos = np.cos(np.radians(degrees))
        sin = np.sin(np.radians(degrees))
        return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])

    return about_z(third) @ np.roll(about_z(second), 1, axis=(0, 1)) @ about_z(first)


def rows(values, mark=","):
    return "".join(mark.join(map(str, [label, *row])) + "\n" for label, row in enumerate(values, start=1))


def with_average_quaternions(path):
    with h5py.File(path, "w") as file:
        file["Grains/AvgQuats"] = [[0] * 4, *([-x, -y, -z, w] for w, x, y, z in QUATERNIONS)]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "grain,phi1,Phi,phi2\n" + rows(ANGLES)),
        ("a.txt", rows(ANGLES, " ")),
        ("a.csv", "Grain ID;φ1;Φ;φ2\n;rad;rad;rad\n" + rows(np.radians(ANGLES), ";").replace(".", ",")),
        ("a.csv", rows(QUATERNIONS)),
        ("a.csv", "id,qx,qy,qz,qw\n" + rows(np.roll(QUATERNIONS, -1, axis=1))),
        ("a.yaml", "material:\n" + "".join(f"- constituents: [{{O: {q}}}]\n" for q in [[1, 0, 0, 0], *QUATERNIONS])),
        ("a.dream3d", dream3d),
        ("a.dream3d", with_average_quaternions),
    ],
    ids=range(8),
)
def test_an_orientation_for_each_label(tmp_path, name, content):
    content(tmp_path / name) if callable(content) else write(tmp_path / name, content)
    axes = read_orientations(tmp_path / name)
    assert axes[1] == pytest.approx(np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]))
    assert axes[2] == pytest.approx(bunge(*ANGLES[1]), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,0,0,0\n1,5,5,5\n", "label 1 in several rows"),
        ("0.5,0.5,0.5,0.5\n", "no whole number"),
        ("1,30,40,10,1\n", "not of unit length"),
        ("phi1,Phi,phi2\n1,2,3\n", "one column for each of 'label'"),
    ],
)
def test_bad_tables_of_orientations(tmp_path, text, words):
    write(tmp_path / "a.csv", text)
    with pytest.raises(nfe.InputError, match=words):
        read_orientations(tmp_path / "a.csv")


def test_an_orientation_for_each_voxel(tmp_path):
    dream3d(tmp_path / "a.dream3d")
    scan = read_scan(tmp_path / "a.dream3d", orientations=True).cropped([[1, 5], [1, 7], [0, 6]]).coarsened(2)
    assert scan.orientations == pytest.approx(np.array([bunge(*angles) for angles in ANGLES])[scan.values - 1])
    vti(tmp_path / "a.vti")
    directions = read_scan(tmp_path / "a.vti", orientations=True).orientations[..., 0, :]
    assert np.argwhere(directions[..., 1]).tolist() == [[1, 0, 0]]
