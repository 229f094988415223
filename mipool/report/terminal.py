"""Text and tables on a terminal. Whatever a name holds, it is shown as text."""

from collections.abc import Iterable, Sequence
from typing import TextIO

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from mipool.problem.wording import printable


def text(words: str, style: str = "") -> Text:
    return Text(printable(words), style)


def table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], *, names: int = 1, note: str = ""
) -> RenderableType:
    """The first ``names`` columns hold words. The others hold numbers, and are aligned to the right."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1), header_style="")
    for position, heading in enumerate(header):
        grid.add_column(text(heading), justify="left" if position < names else "right", overflow="fold")
    for row in rows:
        grid.add_row(*map(text, row))
    return Group(text(title, "bold"), grid, *([text(note, "dim")] if note else []))


def pairs(facts: Iterable[tuple[str, str, str]]) -> RenderableType:
    """Lines of a label, a value and a remark."""
    grid = Table.grid(padding=(0, 2, 0, 0))
    for no_wrap in (True, True, False):
        grid.add_column(no_wrap=no_wrap, overflow="fold")
    for label, value, remark in facts:
        grid.add_row(text(label), text(value, "bold"), text(remark))
    return grid


def bullets(lines: Iterable[str]) -> RenderableType:
    grid = Table.grid(padding=(0, 1, 0, 0))
    grid.add_column()
    grid.add_column(overflow="fold")
    for line in lines:
        grid.add_row("*", text(line))
    return grid


def render(blocks: Iterable[RenderableType], stream: TextIO, width: int) -> str:
    """The blocks with an empty line between them, in the colours and encoding of ``stream``."""
    console = Console(file=stream, width=width, markup=False, emoji=False, highlight=False)
    pages = []
    for block in blocks:
        with console.capture() as capture:
            console.print(text(block) if isinstance(block, str) else block)
        pages.append("".join(line.rstrip() + "\n" for line in capture.get().splitlines()))
    return "\n".join(pages)
