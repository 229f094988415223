"""The instances in tests/reference, whose answers come from an independent implementation."""

import json
from pathlib import Path

import mipool

FOLDER = Path(__file__).parents[1] / "reference"
NAMES = sorted(path.stem for path in FOLDER.glob("*.toml"))


def reference(name):
    """The instance, and its stored ``evaluations`` and ``best``."""
    return mipool.read(FOLDER / f"{name}.toml"), json.loads((FOLDER / f"{name}.json").read_text())
