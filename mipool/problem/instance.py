"""A validated, frozen instance."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import networkx as nx
import numpy as np

from mipool.problem.arrays import Floats
from mipool.problem.network import Network, build_graph, build_network
from mipool.problem.resource import Resource
from mipool.problem.resources import build_resources, demand_rates
from mipool.problem.schema import Tables

TARGET_TOLERANCE = 1e-9  # a target is met when wait <= max_wait * (1 + this)


class Instance(Tables):
    """A service network with its parts, machine groups and wait targets."""

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build from settings and lists of records, as in a TOML file."""
        return cls.model_validate(data)

    def to_dict(self) -> dict[str, Any]:
        """The settings and records that were given, which `from_dict` takes back."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with other settings or tables."""
        return self.from_dict(self.to_dict() | changes)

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
