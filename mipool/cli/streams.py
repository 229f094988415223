"""What goes to standard output, and what goes to standard error."""

import json
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TextIO

from mipool.problem.wording import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

_answer_stream: ContextVar[TextIO] = ContextVar("answer_stream")


@contextmanager
def reserved_stdout() -> Iterator[None]:
    """Keep standard output for `print_json`: what a library or a user's function prints goes to stderr."""
    token = _answer_stream.set(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _answer_stream.reset(token)


def print_json(answer: dict[str, Any]) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    _write(json.dumps(_finite(answer), indent=2, allow_nan=False) + "\n", _answer_stream.get(sys.stdout))


def show(*blocks: "RenderableType") -> None:
    """Print an answer for a person, with an empty line between blocks."""
    from mipool.report.terminal import render

    _write(render(blocks, sys.stdout), sys.stdout)


def tell(message: str) -> None:
    """Print a warning, an error or a remark on standard error."""
    _write("".join(printable(line) + "\n" for line in message.split("\n")), sys.stderr)


def _write(text: str, stream: TextIO | None) -> None:
    if stream is None:  # closed by the shell
        return
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
