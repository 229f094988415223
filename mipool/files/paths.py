"""Paths from the user, and the operating system's complaints about them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mipool.problem.errors import InputError, refusal
from mipool.problem.hints import did_you_mean, quote
from mipool.problem.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"{quote(path)} is not a path; give the name of a file")
    return Path(os.path.expanduser(text))


@contextmanager
def os_errors(path: PathLike, verb: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise refusal(path, f"cannot be {verb}: {error.strerror or error}") from error


def check_readable(path: Path) -> None:
    """Refuse a file that is missing or too large, without reading it."""
    with os_errors(path, "read"):
        if not path.exists():
            siblings = os.listdir(path.parent) if path.parent.is_dir() else []
            raise refusal(path, "there is no such file" + did_you_mean(path.name, siblings))
        if not path.is_file():
            raise refusal(path, "is a folder or a device; name a file")
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise refusal(path, f"is too large: {size:,} bytes, and the limit is {MAX_FILE_BYTES:,}")
