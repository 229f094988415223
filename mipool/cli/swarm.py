"""``--swarm NAME=VALUE``."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Annotated, Any

import typer

import mipool
from mipool.problem.errors import Fault, InputError
from mipool.problem.hints import quote, suggest

Swarm = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE",
        help="Set the swarm, as in cats=50, iterations=100, effort=2 or skip=swarm,exchange. Repeatable.",
    ),
]


def swarm_options(settings: Sequence[str]) -> "mipool.SwarmOptions":
    """Each value is read as the type of its field's default."""
    kinds = {field.name: type(field.default) for field in fields(mipool.SwarmOptions)}
    values: dict[str, Any] = {}
    faults = []
    for setting in settings:
        name, _, text = (word.strip() for word in setting.partition("="))
        name = name.replace("-", "_")
        if name not in kinds:
            faults.append(Fault("--swarm", f"{quote(name)} is not a setting{suggest(name, kinds)}"))
        elif kinds[name] is tuple:
            values[name] = (*values.get(name, ()), *(word.strip() for word in text.split(",")))
        else:
            values[name] = _parsed(text, kinds[name])
    try:
        options = mipool.SwarmOptions(**values)
    except InputError as error:
        faults += [Fault(f"--swarm {fault.place}", fault.message) for fault in error.faults]
    if faults:
        raise InputError(faults)
    return options


def _parsed(text: str, kind: type) -> Any:
    try:
        return kind(text)
    except ValueError:
        return text  # which SwarmOptions refuses, with the range it takes
