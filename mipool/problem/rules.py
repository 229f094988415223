"""The rules that tie an instance's rows together: names, references, routes and ranges.

Rows may be faulty here: a word that could not be read is None, and such a number is NaN.
"""

from collections import defaultdict

from mipool.problem.findings import Findings
from mipool.problem.hints import quote
from mipool.problem.schema import WORKERS, Route, Tables

_KEYS = {
    "warehouses": ("name",),
    "routes": ("source", "target"),
    "groups": ("name",),
    "parts": ("name",),
    "demand": ("part", "group"),
    "stocking": ("part", "warehouse"),
}
_REFERENCES = (
    ("routes", "source", "warehouse"),
    ("routes", "target", "warehouse"),
    ("groups", "warehouse", "warehouse"),
    ("demand", "part", "part"),
    ("demand", "group", "group"),
    ("stocking", "part", "part"),
    ("stocking", "warehouse", "warehouse"),
)


def check_rules(tables: Tables, findings: Findings) -> None:
    echelons = {w.name: w.echelon for w in reversed(tables.warehouses) if w.name}
    _check_settings(tables, findings)
    _check_duplicates(tables, findings)
    _check_references(tables, findings)
    for i, route in enumerate(tables.routes):
        if fault := _route_fault(route, echelons.get(route.source), echelons.get(route.target)):
            findings.add(
                ("routes", i), f"the route from {quote(route.source)} to {quote(route.target)} {fault}"
            )
    for i, group in enumerate(tables.groups):
        if (echelon := echelons.get(group.warehouse)) in ("central", "plant"):
            message = f"{quote(group.warehouse)} is a {echelon}; a group belongs to a local"
            findings.add(("groups", i, "warehouse"), message)
    if not findings.is_faulty("routes"):
        _check_supply(tables, findings)
    _check_parts(tables, findings)
    _check_stocking(tables, findings)


def _check_settings(tables: Tables, findings: Findings) -> None:
    if tables.min_hold_back > tables.max_hold_back:
        message = f"{tables.min_hold_back} is above max_hold_back, {tables.max_hold_back}; change one of them"
        findings.add(("min_hold_back",), message)
    if tables.dispatch == "with_part" and tables.worker_cost is None:
        findings.add(("dispatch",), "'with_part' needs workers; give worker_cost, or use 'separate'")


def _check_duplicates(tables: Tables, findings: Findings) -> None:
    for table, fields in _KEYS.items():
        first: dict[tuple[str, ...], int] = {}
        for i, row in enumerate(getattr(tables, table)):
            key = tuple([getattr(row, field) for field in fields])
            if None not in key and first.setdefault(key, i) != i:
                what = " and ".join(f"{field} {quote(name)}" for field, name in zip(fields, key, strict=True))
                earlier = findings.place((table, first[key]))
                findings.add((table, i, fields[-1]), f"duplicate {what}, first at {earlier}; keep only one")


def _check_references(tables: Tables, findings: Findings) -> None:
    for table, field, kind in _REFERENCES:
        known = {row.name: None for row in getattr(tables, kind + "s") if row.name}
        for i, row in enumerate(getattr(tables, table) if known else ()):
            name = getattr(row, field)
            if name and name not in known:
                findings.add_unknown((table, i, field), kind, name, known)


def _route_fault(route: Route, source: str | None, target: str | None) -> str | None:
    if source and route.source == route.target:
        return "leads from a warehouse to itself; remove it"
    if target == "plant":
        return "leads into a plant, which only supplies; turn it round or remove it"
    if source == "local" and target == "central":
        return "leads from a local to a central; turn it round or remove it"
    return None


def _check_supply(tables: Tables, findings: Findings) -> None:
    """A local with a group must be reached from a plant, directly or through centrals."""
    sites = {w.name: w.echelon for w in tables.warehouses if w.echelon in ("local", "central")}
    targets = defaultdict(list)
    for route in tables.routes:
        targets[route.source].append(route.target)
    # A source whose name or echelon is faulty may be a plant, and has its message already.
    frontier = [source for source in targets if source not in sites]
    supplied = set()
    while frontier:
        for target in targets[frontier.pop()]:
            if target not in supplied and sites.get(target) == "central":
                frontier.append(target)
            supplied.add(target)
    cut_off = {group.warehouse for group in tables.groups} - supplied
    for i, warehouse in enumerate(tables.warehouses if None not in supplied else ()):
        if warehouse.name and warehouse.name in cut_off and warehouse.echelon == "local":
            fix = "add a route to it from a plant, or from a central that a plant supplies"
            findings.add(
                ("warehouses", i), f"{quote(warehouse.name)} has a group but no route from a plant; {fix}"
            )


def _check_parts(tables: Tables, findings: Findings) -> None:
    for i, part in enumerate(tables.parts):
        if part.name == WORKERS:
            findings.add(("parts", i, "name"), f"{WORKERS!r} is reserved for the workers; rename the part")
        if part.mtbf is not None and part.failure_rate is not None and part.mtbf + part.failure_rate >= 0:
            findings.add(("parts", i, "mtbf"), f"{quote(part.name)} has both mtbf and failure_rate; keep one")


def _check_stocking(tables: Tables, findings: Findings) -> None:
    warehouses = {w.name: w for w in tables.warehouses if w.name}
    for i, row in enumerate(tables.stocking):
        warehouse = warehouses.get(row.warehouse)
        if warehouse and warehouse.echelon == "plant":
            message = f"{quote(row.warehouse)} is a plant, which never runs out; remove the row"
            findings.add(("stocking", i, "warehouse"), message)
        most = warehouse.max_stock if warehouse and row.max_stock is None else row.max_stock
        if row.min_stock is not None and most is not None and row.min_stock > most:
            message = f"{row.min_stock} is above the max_stock of {most} at {quote(row.warehouse)}"
            findings.add(("stocking", i, "min_stock"), f"{message}; change one of them")
