"""What makes a plan bad input. One that merely breaks the instance's limits is not: it is still priced."""

from collections.abc import Iterator, Mapping
from typing import Any

from mipool.problem.errors import refusal
from mipool.problem.findings import Findings, Spot
from mipool.problem.hints import quote
from mipool.problem.schema import WORKERS, Tables
from mipool.problem.validation import refuse_newer_format
from mipool.problem.values import mismatch, to_level, to_text

_KEYS = ("stock", "hold_back", "workers")


def validate_plan(data: Any, tables: Tables | None, findings: Findings) -> dict[str, Any]:
    """The three keys of the plan in a plan's or a result's dict. With no instance only its form is checked.

    Zeros where nothing can be held, such as at a plant, are harmless and are dropped.
    """
    data = _unwrap(data, findings)
    for key in data:
        if key not in (*_KEYS, "format"):
            findings.add_unknown((), "key", key, _KEYS)
    checker = _Checker(tables, findings)
    plan = {key: checker.by_part(key, data.get(key)) for key in ("stock", "hold_back")}
    workers = checker.by_warehouse(("workers",), data.get("workers"))
    findings.settle()
    return {**plan, "workers": workers}


def no_plan(status: object) -> str:
    return f"this result holds no plan (its status is {quote(status)}); use one from a run that found a plan"


def _unwrap(data: Any, findings: Findings) -> Mapping[Any, Any]:
    if isinstance(data, Mapping):
        refuse_newer_format(data.get("format"), findings)
        if "plan" in data:
            if data["plan"] is None:
                raise refusal(findings.place(()), no_plan(data.get("status")))
            data = data["plan"]
    if not isinstance(data, Mapping):
        expected = "a Plan, a Result or a mapping with stock, hold_back and workers (read_plan reads a file)"
        raise refusal(findings.place(()), "the plan " + mismatch(data, expected))
    return data


class _Checker:
    def __init__(self, tables: Tables | None, findings: Findings) -> None:
        self.tables, self.findings = tables, findings
        self.parts = {part.name: None for part in tables.parts} if tables else {}
        self.echelons = {w.name: w.echelon for w in tables.warehouses} if tables else {}

    def by_part(self, key: str, table: Any) -> dict[str, dict[str, int]]:
        checked = {}
        for part, levels in self._items((key,), table, "part"):
            if part == WORKERS and key == "stock":
                self.findings.add(
                    (key, part), "workers are not stock; list them under the plan's key workers"
                )
            elif self.tables and part not in self.parts and part != WORKERS:
                self.findings.add_unknown((key, part), "part", part, self.parts)
            checked[part] = self.by_warehouse((key, part), levels)
        checked.pop(WORKERS, None)
        return checked

    def by_warehouse(self, spot: Spot, levels: Any) -> dict[str, int]:
        checked = {}
        for site, value in self._items(spot, levels, "warehouse"):
            if self.tables and site not in self.echelons:
                self.findings.add_unknown((*spot, site), "warehouse", site, self.echelons)
            try:
                level = to_level(value)
            except ValueError as error:
                self.findings.add((*spot, site), str(error))
                continue
            if not (obstacle := self._obstacle(spot, site)):
                checked[site] = level
            elif level:
                self.findings.add((*spot, site), f"{obstacle}; remove this {level}")
        return checked

    def _obstacle(self, spot: Spot, site: str) -> str | None:
        """Why only 0 can stand here."""
        if spot == ("hold_back", WORKERS):
            return "workers have no hold-back"
        if self.tables is None:
            return None
        echelon = self.echelons.get(site)
        if echelon == "plant":
            return f"{quote(site)} is a plant, which never runs out and is not planned"
        if spot[0] == "workers" and self.tables.worker_cost is None:
            return "the instance has no worker_cost, so it has no workers"
        if spot[0] == "hold_back" and self.tables.pooling != "partial":
            return f"a hold-back needs partial pooling, and the instance's pooling is {self.tables.pooling!r}"
        if spot[0] == "hold_back" and echelon == "central":
            return f"{quote(site)} is a central, and only locals have a hold-back"
        return None

    def _items(self, spot: Spot, mapping: Any, kind: str) -> Iterator[tuple[str, Any]]:
        if not isinstance(mapping, dict | Mapping):
            if mapping is not None:
                self.findings.add(spot, mismatch(mapping, f"a mapping by {kind} name"))
            return
        seen = set()
        for key, value in mapping.items():
            try:
                name = to_text(key)
            except ValueError as error:
                self.findings.add(spot, f"the name of a {kind} {error}")
                continue
            if name in seen:
                self.findings.add((*spot, name), f"duplicate {kind} {quote(name)}; keep only one")
            seen.add(name)
            yield name, value
