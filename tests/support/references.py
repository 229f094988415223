"""The instances in tests/reference, whose answers come from an independent implementation."""

import json
from pathlib import Path

import mipool

REFERENCE = Path(__file__).parents[1] / "reference"
NAMES = sorted(path.stem for path in REFERENCE.glob("*.toml"))


def reference(name):
    """The instance, and its stored ``evaluations`` and ``best``."""
    return mipool.read(REFERENCE / f"{name}.toml"), json.loads((REFERENCE / f"{name}.json").read_text())
