import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from support import bond, error, local, stiffness

import nonlocal_fe as nfe

SCAN = np.random.default_rng(0).integers(0, 3, (5, 7, 12), dtype=np.uint8)
TWO = {"0": bond(1), "1": bond(2)}


def test_every_format_gives_x_first(tmp_path):
    np.save(tmp_path / "a.npy", SCAN)
    np.save(tmp_path / "turned.npy", SCAN.transpose(1, 2, 0))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["scan/labels"] = SCAN
        file["other"] = SCAN + 1
    SCAN.T.astype(">u2").tofile(tmp_path / "a.raw")
    tifffile.imwrite(tmp_path / "a.tif", SCAN.T.astype(np.uint16), compression="zlib")
    pages = [Image.fromarray(page) for page in SCAN.T]
    pages[0].save(tmp_path / "lzw.tif", save_all=True, append_images=pages[1:], compression="tiff_lzw")
    (tmp_path / "slices").mkdir()
    for number, page in enumerate(pages):
        page.convert("RGB").save(tmp_path / "slices" / f"z{number}.png")
    for name, options in {
        "a.npy": {},
        "turned.npy": {"axes": "yzx"},
        "a.h5": {"dataset": "/scan/labels"},
        "a.raw": {"shape": (12, 7, 5), "dtype": ">u2"},
        "a.tif": {},
        "lzw.tif": {},
        "slices": {},
    }.items():
        assert np.array_equal(nfe.read_image(tmp_path / name, **options), SCAN), name


def test_colours_become_labels(tmp_path):
    Image.fromarray(np.array([[[255, 0, 0], [0, 0, 255]]], np.uint8)).save(tmp_path / "a.png")
    assert nfe.read_image(tmp_path / "a.png").tolist() == [[0xFF0000], [0x0000FF]]


def test_bad_files_are_refused(tmp_path):
    SCAN.tofile(tmp_path / "a.raw")
    np.savez(tmp_path / "two.npz", a=SCAN, b=SCAN)
    np.save(tmp_path / "code.npy", np.array([{}]), allow_pickle=True)
    (tmp_path / "cut.png").write_bytes(b"\x89PNG")
    for name, options, words in [
        ("a.raw", {"shape": (5, 7, 11), "dtype": "uint8"}, "takes 385 bytes, but the file has 420"),
        ("a.raw", {}, "needs shape and dtype"),
        ("two.npz", {}, "set dataset to one of its arrays: 'a', 'b'"),
        ("code.npy", {}, "cannot be read"),
        ("cut.png", {}, "cannot be read"),
        ("none.png", {}, "no such file"),
    ]:
        with pytest.raises(nfe.InputError, match=f"{name}.*{words}"):
            nfe.read_image(tmp_path / name, **options)


def test_bad_labels_are_refused():
    with pytest.raises(nfe.InputError, match=r"no phase takes the image labels '2'.*'0', '1', '2'"):
        nfe.ImageCell(SCAN, (1, 1, 1), TWO)
    with pytest.raises(nfe.InputError, match="never segmented"):
        nfe.ImageCell(np.random.default_rng(0).random((9, 9)), (1, 1), TWO)
    with pytest.raises(nfe.InputError, match="also another phase's"):
        nfe.ImageCell(SCAN, (1, 1, 1), TWO, tags={"0": [0, 2], "1": [1, 2]})


def test_mirroring_reflects_every_axis():
    cell = nfe.ImageCell(np.array([[0.0, 1.0]]), (1, 2), TWO, mirror=True)
    assert cell.labels.tolist() == [[0, 1, 1, 0]] * 2
    assert cell.period == (2, 4)


def test_any_type_of_label_gives_the_same_phases(tmp_path):
    plane = SCAN[..., 0] > 0
    phases = {"a": bond(1), "b": bond(2)}
    Image.fromarray(plane.T).save(tmp_path / "bits.png")
    Image.fromarray(plane.T).save(tmp_path / "fax.tif", compression="group4")
    if int(Image.__version__.partition(".")[0]) >= 12:  # earlier wheels have no Zstandard
        Image.fromarray(plane.T.astype(np.uint8)).save(tmp_path / "zstd.tif", compression="zstd")
    Image.fromarray(plane.T * np.uint16(40_000)).save(tmp_path / "deep.png")
    Image.fromarray(plane.T * np.uint16(40_000)).save(tmp_path / "deep.tif", compression="tiff_lzw")
    Image.fromarray(plane.T * np.uint8(9)).save(tmp_path / "white.tif", compression="tiff_lzw", tiffinfo={262: 0})
    tifffile.imwrite(tmp_path / "big.tif", plane.T * np.uint16(300), byteorder=">")
    indexed(plane.T, [9, 9, 9, 200, 0, 0]).save(tmp_path / "palette.png")
    np.save(tmp_path / "float.npy", (plane * 0.1).astype(">f4")[None, :, None])
    np.save(tmp_path / "bool.npy", np.asfortranarray(plane)[..., None])
    labels = {"deep.png": 40_000, "deep.tif": 40_000, "big.tif": 300, "float.npy": 0.1, "white.tif": 246}
    for file in tmp_path.iterdir():
        tags = {"a": [255 * (file.name == "white.tif")], "b": [labels.get(file.name, 1)]}
        assert np.array_equal(nfe.ImageCell(nfe.read_image(file), (1, 1), phases, tags=tags).labels, plane), file.name


def indexed(indices, palette):
    picture = Image.fromarray(indices.astype(np.uint8))
    picture.putpalette(palette)
    return picture


def test_slices_with_palettes_of_their_own_go_by_colour(tmp_path, caplog):
    indexed(np.array([[0, 1]]), [0, 0, 0, 255, 0, 0]).save(tmp_path / "1.png")
    indexed(np.array([[0, 0]]), [255, 0, 0]).save(tmp_path / "2.png")
    indexed(np.array([[0, 0]]), [0, 0, 0]).save(tmp_path / "4.png")
    assert nfe.read_image(tmp_path).T.tolist() == [[[0, 0xFF0000]], [[0xFF0000] * 2], [[0, 0]]]
    assert "different palettes" in caplog.text and "jump after 2.png" in caplog.text


@pytest.mark.parametrize("kept", [0, 0.3, 0.6, 0.9])
def test_a_cut_off_image_is_refused(tmp_path, kept):
    scan = np.random.default_rng(0).integers(0, 3, (10, 40, 40), dtype=np.uint8)
    pages = [Image.fromarray(page) for page in scan]
    for name in ("raw", "tiff_lzw", "tiff_adobe_deflate"):
        pages[0].save(tmp_path / f"{name}.tif", save_all=True, append_images=pages[1:], compression=name)
    tifffile.imwrite(tmp_path / "imagej.tif", scan, imagej=True)
    pages[0].save(tmp_path / "a.png")
    np.save(tmp_path / "a.npy", scan)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["labels"] = scan
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
        with pytest.raises(nfe.InputError, match=f"{file.name}: cannot be read"):
            nfe.read_image(file)


def test_a_picture_is_never_handed_to_an_interpreter(tmp_path):
    Image.fromarray(SCAN[0]).save(tmp_path / "script.png", format="EPS")
    with pytest.raises(nfe.InputError, match="cannot identify"):
        nfe.read_image(tmp_path / "script.png")


def test_an_image_one_voxel_thick_is_a_prism():
    plane = SCAN[..., 0] > 0
    phases = {"0": local(1), "1": local(4)}
    flat, thick = (stiffness(nfe.ImageCell(plane[..., None], size, phases), spacing=1) for size in [(5, 7), (5, 7, 1)])
    assert error(thick[np.ix_([0, 1, 5], [0, 1, 5])], flat) < 1e-6
