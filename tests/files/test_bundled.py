import pytest

import mipool
from mipool.files.bundled import best_known, bundled_names
from tests.support.sample import only_fault, sample


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("error::mipool.InputWarning")
def test_each_bundled_instance_opens_by_name_from_any_folder():
    assert {"case-study", "case-study-light"} <= set(bundled_names())
    for name in bundled_names():
        assert mipool.read(name).name == name


def test_a_near_miss_is_named():
    assert "did you mean 'case-study'?" in only_fault(mipool.read, "case-stdy")
    mipool.write_instance(sample(), "mine.toml")
    assert "did you mean 'mine.toml'?" in only_fault(mipool.read, "mine")
    assert best_known("mine") is None


def test_the_users_own_instance_wins_but_a_mere_folder_of_that_name_does_not(tmp_path):
    (tmp_path / "case-study").mkdir()
    assert mipool.read("case-study").name == "case-study"
    mipool.write_instance(sample(), "case-study")
    assert mipool.read("case-study") == sample()
