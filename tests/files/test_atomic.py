import os

import pytest

from mipool.files.atomic import atomic_write, check_writable, write_text
from mipool.files.bundled import locate
from tests.support.sample import only_fault
from tests.support.spreadsheets import folder


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "result.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as temporary:
        temporary.write_text("half of the new")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_a_link_and_a_mode_are_kept(tmp_path):
    path, link = tmp_path / "result.json", tmp_path / "latest.json"
    path.touch(mode=0o640)
    link.symlink_to(path)
    write_text(link, "new")
    assert link.is_symlink() and path.read_text() == "new" and path.stat().st_mode & 0o777 == 0o640
    assert "is an input" in only_fault(check_writable, link, [path])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("missing/result.json", "there is no folder"),
        ("net", "is an input"),
        (".", "it is a folder"),
        ("net/parts.csv", "is an input"),
        ("net/Stocking.CSV", "is an input"),
        ("net/parts.csv/result.json", "cannot be written"),
        ("x" * 300 + ".json", "cannot be written"),
    ],
    ids=lambda value: value[:25],
)
def test_a_path_that_cannot_be_written(tmp_path, name, message):
    assert message in only_fault(check_writable, tmp_path / name, [folder(tmp_path, stocking=None), None])


def test_a_bundled_instance_is_an_input_too():
    assert "is an input" in only_fault(check_writable, locate("case-study"), ["case-study"])


def test_a_check_that_passes_leaves_no_trace(tmp_path):
    path = folder(tmp_path)
    before = sorted(path.iterdir())
    check_writable(path / "plan.csv", [path])
    assert sorted(path.iterdir()) == before
