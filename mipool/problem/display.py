"""Instances and results in a notebook."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING, Any

from mipool.problem.verdict import claim, facts, outline
from mipool.problem.wording import counted, number, printable

if TYPE_CHECKING:
    from mipool.problem.instance import Instance
    from mipool.problem.records import Records
    from mipool.problem.result import Result

_ROWS_SHOWN = 25


def instance_html(instance: "Instance") -> str:
    heading = f"<p><b>{_text(instance.name or 'Instance')}</b>: {_text(outline(instance))}</p>"
    return _box(heading, instance.tables())


def result_html(result: "Result") -> str:
    heading = (
        f"<p><b>{_text(result.instance.name or 'Result')}: {result.status}.</b> {_text(claim(result))}</p>"
    )
    answer = "<table>" + "".join(_row("td", fact) for fact in facts(result)) + "</table>"
    notes = "".join(f"<p>{_text(note)}</p>" for note in result.notes)
    tables = {
        name: records for name, records in result.tables().items() if name not in ("summary", "history")
    }
    return _box(heading + answer + notes, tables)


def _box(lead: str, tables: dict[str, "Records"]) -> str:
    folded = "".join(_folded(name, records) for name, records in tables.items() if records)
    # The classes keep MathJax from typesetting what lies between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{lead}{folded}</div>'


def _folded(name: str, records: "Records") -> str:
    shown = records[:_ROWS_SHOWN]
    keys = list(dict.fromkeys(key for record in shown for key, value in record.items() if value is not None))
    rows = _row("th", keys) + "".join(_row("td", map(record.get, keys)) for record in shown)
    rest = f'<p>All rows: <code>.tables()["{name}"]</code></p>' if len(records) > len(shown) else ""
    summary = f"<summary>{name} ({counted(len(records), 'row')})</summary>"
    return f"<details>{summary}<table>{rows}</table>{rest}</details>"


def _row(tag: str, cells: Iterable[Any]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def _text(value: Any) -> str:
    if value is None:
        return ""
    return escape(number(value, 6) if isinstance(value, float) else printable(str(value)))
