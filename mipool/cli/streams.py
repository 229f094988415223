"""What goes to standard output, and what goes to standard error."""

import os
import shutil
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
    from mipool.files.records import strict_json

    _write(strict_json(answer), _answer_stream.get(sys.stdout))


def show(*blocks: "RenderableType") -> None:
    """Print an answer for a person, with an empty line between blocks."""
    from mipool.report.terminal import render

    _write(render(blocks, sys.stdout, terminal_width()), sys.stdout)


def terminal_width() -> int:
    return max(40, shutil.get_terminal_size().columns)


def tell(message: str) -> None:
    """Print a warning, an error or a remark on standard error, as one line."""
    _write(printable(message) + "\n", sys.stderr)


def _write(text: str, stream: TextIO | None) -> None:
    if stream is None:  # closed by the shell
        return
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
