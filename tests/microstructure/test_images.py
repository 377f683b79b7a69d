import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from support import bond

import nonlocal_fe as nfe

SCAN = np.random.default_rng(0).integers(0, 3, (5, 7, 12), dtype=np.uint8)
TWO = {"0": bond(1), "1": bond(2)}


def test_every_format_gives_x_first(tmp_path):
    np.save(tmp_path / "a.npy", SCAN)
    np.save(tmp_path / "turned.npy", SCAN.transpose(1, 2, 0))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["scan/labels"], file["other"] = SCAN, SCAN + 1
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
