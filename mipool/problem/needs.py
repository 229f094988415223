"""A value that is needed and given nowhere is a fault, never a silent zero."""

from collections import defaultdict

from mipool.problem.findings import Findings
from mipool.problem.hints import listing, quote
from mipool.problem.schema import Tables


def check_needs(tables: Tables, findings: Findings) -> None:
    if not findings.is_faulty("stocking"):
        _check_lead_times(tables, findings)
        _check_holding_costs(tables, findings)
    if tables.worker_cost is not None:
        for i, part in enumerate(tables.parts):
            if part.repair_time is None:
                message = f"is missing for {quote(part.name)}; it is needed because worker_cost is given"
                findings.add(("parts", i, "repair_time"), message)


def stocking_rows(tables: Tables, field: str) -> dict[str, dict[str, int]]:
    """``[part][warehouse]``: the number of the ``stocking`` row that gives ``field``."""
    rows: dict[str, dict[str, int]] = defaultdict(dict)
    for i, row in enumerate(tables.stocking):
        if getattr(row, field) is not None:
            rows[row.part][row.warehouse] = i
    return dict(rows)


def _check_lead_times(tables: Tables, findings: Findings) -> None:
    """Name the rows that are fewer to mend: the warehouses' or the parts'."""
    # A warehouse with neither a group nor a route out never issues a unit.
    asked = {group.warehouse for group in tables.groups} | {route.source for route in tables.routes}
    sites = {
        w.name: i
        for i, w in enumerate(tables.warehouses)
        if w.echelon in ("local", "central") and w.lead_time is None and w.name in asked
    }
    given = stocking_rows(tables, "lead_time")
    parts = {
        part.name: i
        for i, part in enumerate(tables.parts)
        if part.lead_time is None and not sites.keys() <= given.get(part.name, {}).keys()
    }
    fix = "give it in warehouses, parts or stocking"
    if len(parts) < max(len(sites), len(tables.parts) / 2):
        for part, i in parts.items():
            lacking = listing(
                [site for site in sites if site not in given[part]] if part in given else sites, 3
            )
            findings.add(("parts", i, "lead_time"), f"{quote(part)} has none at {lacking}; {fix}")
        return
    for site, i in sites.items():
        if lacking_parts := [part for part in parts if site not in given.get(part, ())]:
            message = f"{quote(site)} has none for part {listing(lacking_parts, 3)}; {fix}"
            findings.add(("warehouses", i, "lead_time"), message)


def _check_holding_costs(tables: Tables, findings: Findings) -> None:
    sites = {w.name for w in tables.warehouses if w.echelon in ("local", "central")}
    given = stocking_rows(tables, "holding_cost")
    priced = []
    for i, part in enumerate(tables.parts):
        if part.holding_cost is not None or (part.name in given and sites <= given[part.name].keys()):
            continue
        if part.price is None:
            findings.add(("parts", i, "holding_cost"), f"{quote(part.name)} needs a holding_cost or a price")
        else:
            priced.append(part.name)
    if priced and tables.holding_rate is None:
        message = f"is needed to turn the price of {listing(priced, 3)} into a holding cost"
        findings.add(("holding_rate",), f"{message}; add this setting, or give holding_cost")
