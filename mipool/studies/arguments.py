"""The forms that the arguments of studies may take."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mipool.files.instances import read
from mipool.problem.arguments import number, require
from mipool.problem.errors import Fault, InputError
from mipool.problem.instance import Instance

InstanceLike = Instance | str | Path


def as_instance(instance: InstanceLike) -> Instance:
    if not isinstance(instance, InstanceLike):
        raise InputError(
            f"instance: give an Instance, a path or a bundled name, not {type(instance).__name__}"
        )
    return instance if isinstance(instance, Instance) else read(instance)


def as_list(name: str, values: Any) -> list[Any]:
    """One value, or several but not none."""
    listed = (
        list(values) if isinstance(values, Iterable) and not isinstance(values, InstanceLike) else [values]
    )
    if not listed:
        raise InputError([Fault(name, "give at least one value")])
    return listed


def as_factors(factors: Any) -> list[float]:
    """In rising order, to the six digits that name a case, and each once."""
    listed = as_list("factors", factors)
    require(*(number("factors", factor, 1e-6, 1e6) for factor in listed))
    return sorted({float(f"{float(factor):g}") for factor in listed})
