"""A validated, frozen instance."""

import math
from collections.abc import Mapping
from dataclasses import FrozenInstanceError
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import networkx as nx
import numpy as np

from mipool.problem.arrays import Floats
from mipool.problem.display import instance_html
from mipool.problem.errors import InputError, refusal
from mipool.problem.findings import Findings, describe
from mipool.problem.network import Network, build_graph, build_network
from mipool.problem.plausibility import warn_of_oddities
from mipool.problem.resource import Resource
from mipool.problem.resources import build_resources, demand_rates
from mipool.problem.schema import TABLES, Settings, Tables
from mipool.problem.validation import validate
from mipool.problem.values import mismatch

TARGET_TOLERANCE = 1e-9  # a target is met when wait <= max_wait * (1 + this)


class Instance(Tables):
    """A service network with its parts, machine groups and wait targets."""

    _given: frozenset[str]  # the settings that were stated, which `to_dict` returns

    def __init__(self, /, **data: Any) -> None:
        vars(self).update(vars(self.from_dict(data)))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build from settings and lists of records, as in a TOML file."""
        return build_instance(cls, data, Findings(partial(describe, data=data)))

    @classmethod
    def from_graph(cls, graph: nx.DiGraph, /, **data: Any) -> Self:
        """Build from a directed graph, with ``groups``, ``parts`` and any settings as keywords.

        Nodes are warehouses and edges are routes, with their fields as attributes. Ties in delay go by the
        edges' ``row`` attribute, as in `graph`, or else by the order in which they were added.
        """
        if not isinstance(graph, nx.DiGraph):
            raise refusal("graph", mismatch(graph, "a networkx.DiGraph, since a route has a direction"))
        if twice := sorted(data.keys() & {"warehouses", "routes"}):
            raise refusal(twice[0], "comes from the graph; leave it out")
        warehouses = [fields | {"name": node} for node, fields in graph.nodes(data=True)]
        routes = [fields | {"source": u, "target": v} for u, v, fields in graph.in_edges(data=True)]
        routes.sort(key=lambda route: row if isinstance(row := route.pop("row", None), int) else math.inf)
        return cls.from_dict(data | {"warehouses": warehouses, "routes": routes})

    def to_dict(self) -> dict[str, Any]:
        """The settings and records that were given, which `from_dict` takes back."""
        settings = {key: getattr(self, key) for key in Settings.model_fields if key in self._given}
        tables = {table: [row.to_dict() for row in getattr(self, table)] for table in TABLES}
        return {key: value for key, value in (settings | tables).items() if value not in (None, [])}

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """The settings and tables as records, each of which ``pandas.DataFrame`` takes directly."""
        data = self.to_dict()
        settings = [{"setting": key, "value": value} for key, value in data.items() if key not in TABLES]
        return {"settings": settings} | {table: data.get(table, []) for table in TABLES}

    def _repr_html_(self) -> str:
        return instance_html(self)

    def replace(self, /, **changes: Any) -> Self:
        """A validated copy with other settings or tables; None removes one. Warnings are not repeated."""
        data = self.to_dict() | changes
        return build_instance(type(self), data, Findings(partial(describe, data=data)), quiet=True)

    def __repr__(self) -> str:
        sizes = ", ".join(
            f"{len(getattr(self, table))} {table}" for table in ("warehouses", "groups", "parts")
        )
        return f"<Instance {self.name!r}: {sizes}>"

    def __getstate__(self) -> dict[str, Any]:
        """Without the cached arrays, which are larger than the tables and quick to rebuild."""
        return {key: vars(self)[key] for key in (*Settings.model_fields, *TABLES, "_given")}

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"an Instance is frozen; use replace({name}=...)")

    @cached_property
    def graph(self) -> nx.DiGraph:
        """Warehouses and routes, frozen."""
        return build_graph(self.warehouses, self.routes)

    @cached_property
    def network(self) -> Network:
        return build_network(self.graph, self.groups, self.pooling)

    @cached_property
    def rates(self) -> Floats:
        """λ[part, group]."""
        return demand_rates(self)

    @cached_property
    def resources(self) -> tuple[Resource, ...]:
        """The parts in table order, then the workers if there are any."""
        return build_resources(self, self.network, self.rates)

    @cached_property
    def targets(self) -> Floats:
        """``max_wait`` of each group."""
        return np.array([group.max_wait for group in self.groups], float)

    def meets_targets(self, wait: Floats) -> bool:
        return bool(np.all(wait <= self.targets * (1 + TARGET_TOLERANCE)))


def check_instance(instance: object) -> None:
    if not isinstance(instance, Instance):
        raise InputError("the instance " + mismatch(instance, "an Instance, as mipool.read returns"))


_Built = TypeVar("_Built", bound=Instance)


def build_instance(cls: type[_Built], data: Any, findings: Findings, *, quiet: bool = False) -> _Built:
    """Validate ``data``. A file reader brings ``findings`` that know its rows and cells."""
    tables = validate(data, findings)
    if not quiet:
        warn_of_oddities(tables, findings)
    instance = object.__new__(cls)
    vars(instance).update(vars(tables), _given=frozenset(key for key in data if data[key] is not None))
    return instance
