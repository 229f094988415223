import json
from typing import NamedTuple

import pytest

from mipool.cli.app import run


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        """Standard output, which must be one object with no NaN or Infinity in it."""
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def words(self):
        return " ".join(self.out.split())


@pytest.fixture
def mipool_cli(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def call(*arguments):
        return Outcome(run([str(argument) for argument in arguments]), *capsys.readouterr())

    return call
