"""The guards that every call to HiGHS goes through."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy

from mipool.running.clock import Clock

OPTIONS: dict[str, Any] = {"output_flag": False}

# HiGHS calls a gap of 1e-4 "optimal" by default, and its tolerances are absolute: these hold for
# wait rows scaled by their targets and costs scaled to about 1.
MIP_OPTIONS: dict[str, Any] = OPTIONS | {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "infinite_cost": highspy.kHighsInf,  # else a cost of 1e20 is made infinite before it can be scaled
}


def new_solver(options: dict[str, Any]) -> highspy.Highs:
    """Setting options here, and not through Pyomo, also catches a misspelt one."""
    solver = highspy.Highs()
    set_options(solver, options)
    return solver


def set_options(solver: highspy.Highs, options: dict[str, Any]) -> None:
    for name, value in options.items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name} = {value!r}")


@contextmanager
def watching(solver: highspy.Highs, clock: Clock) -> Iterator[None]:
    """Stop a MILP when the clock expires. HiGHS's own time limit is soft, and it does not see Ctrl-C."""

    def stop_if_expired(event: Any) -> None:
        if clock.expired():
            event.interrupt()

    set_options(solver, {"time_limit": max(clock.remaining(), 1e-3)})
    solver.cbMipInterrupt.subscribe(stop_if_expired)
    try:
        yield
    finally:
        solver.cbMipInterrupt.unsubscribe(stop_if_expired)
