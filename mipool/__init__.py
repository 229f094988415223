"""Spare parts and maintenance workers for a service network with partial pooling.

The names in ``__all__`` are the public API; the subpackages are not.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that `mipool --help` does not wait for numba and Pyomo.
_HOMES = {
    "Column": "problem.resource",
    "ColumnSet": "solving.columns",
    "columns": "solving.columns",
    "export": "solving.export",
    "shares": "solving.columns",
    "Bounds": "solving.bound",
    "bound": "solving.bound",
    "solve": "solving.solve",
    "build_model": "exact.model",
    "chosen_plan": "exact.model",
    "solve_model": "exact.solver",
    "Evaluation": "problem.evaluation",
    "InputError": "problem.errors",
    "InputWarning": "problem.errors",
    "Instance": "problem.instance",
    "Plan": "problem.plan",
    "Result": "problem.result",
    "Simulation": "evaluation.simulation.simulate",
    "simulate": "evaluation.simulation.simulate",
    "SwarmOptions": "heuristics.options",
    "convert": "files.containers",
    "evaluate": "evaluation.plans",
    "generate": "studies.generator",
    "new": "files.containers",
    "read": "files.instances",
    "read_plan": "files.plans",
    "write_instance": "files.containers",
    "resize": "studies.resizing",
    "save": "report.output",
    "Study": "studies.study",
    "compare": "studies.comparison.compare",
    "plot": "report.figures.plot",
    "study_frontier": "studies.frontier",
    "study_joint": "studies.joint",
    "study_pooling": "studies.pooling",
    "study_scaling": "studies.scaling",
    "study_sensitivity": "studies.sensitivity",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mipool' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"mipool.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
