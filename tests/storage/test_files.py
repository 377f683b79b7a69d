import pytest

from nonlocal_fe import InputError
from nonlocal_fe.storage import read_json, staged, write_json


def test_a_failed_write_leaves_the_earlier_files(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(OSError), staged(tmp_path, last="a", stale=lambda: ["a"]) as scratch:
        (scratch / "a").write_text("new")
        raise OSError
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a", "old")]


def test_stale_results_go_and_other_files_stay(tmp_path):
    for name in ("stale", "notes"):
        (tmp_path / name).touch()
    with staged(tmp_path, last="a", stale=lambda: ["a", "stale"]) as scratch:
        (scratch / "a").touch()
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a", "notes"]


def test_a_newer_format_is_refused(tmp_path):
    write_json(tmp_path / "a.json", {"x": 1}, version=2)
    assert read_json(tmp_path / "a.json", newest=2)["x"] == 1
    with pytest.raises(InputError, match="format 2"):
        read_json(tmp_path / "a.json", newest=1)
