"""Reading an instance by path or by bundled name."""

import tomllib
from pathlib import Path

from mipool.problem.instance import Instance


def read(source: str | Path) -> Instance:
    path = Path(source)
    if not path.exists():
        path = Path(__file__).parents[2] / "instances" / f"{source}.toml"
    return Instance.from_dict(tomllib.loads(path.read_text()))
