"""The approximation's error in each group's wait, against the exact chain, on plans near their targets.

python -m tests.benchmarks.approximation [--networks 200] [--first-seed 5000]
"""

import argparse
import time

import numpy as np

import mipool
from mipool.evaluation.approximate import approximate_shares
from mipool.evaluation.overflow import poisson_overflow
from mipool.heuristics.methods import run_heuristic
from mipool.problem.plan import to_levels
from mipool.running.run import Run
from mipool.running.spread import Threads


def network_and_plan(seed):
    """Two to six locals, always pooled, and few parts so that their errors cannot average out."""
    locals = 2 + seed % 5
    pooling = "complete" if seed % 3 == 0 else "partial"
    instance = mipool.generate(seed, locals=locals, parts=1 + seed % 4, pooling=pooling, workers=seed % 7 < 3)
    run = Run(spread=Threads(1))
    run_heuristic("greedy", instance, run)
    return instance, run.ledger.best.plan


def textbook_shares(r, stock, hold_back):
    reach = poisson_overflow(r.rate, r.home, r.length, r.order, r.lead_time, stock, hold_back)[0]
    return -np.diff(reach, append=0.0)


def waits(instance, plan, shares_of):
    """Each group's wait, and the seconds that one resource took."""
    levels = list(zip(instance.resources, *to_levels(instance, plan), strict=True))
    began = time.process_time()
    shares = [shares_of(*each) for each in levels]
    seconds = (time.process_time() - began) / len(levels)
    columns = [r.column(s, h, f, "approximate") for (r, s, h), f in zip(levels, shares, strict=True)]
    return sum(column.wait for column in columns), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=5000)
    arguments = parser.parse_args()

    methods = {"mipool": approximate_shares, "Poisson overflow": textbook_shares}
    errors, seconds, nearness = {name: [] for name in methods}, {name: [] for name in methods}, []
    seed, skipped = arguments.first_seed, 0
    while len(nearness) < arguments.networks:
        instance, plan = network_and_plan(seed)
        seed += 1
        priced = mipool.evaluate(instance, plan)
        if priced.evaluation != "exact":
            skipped += 1
            continue
        exact = np.array(list(priced.waiting_time.values()))
        nearness.append((exact / instance.targets).max())
        for name, shares_of in methods.items():
            wait, each = waits(instance, plan, shares_of)
            errors[name] += list(100 * (wait[exact > 0] / exact[exact > 0] - 1))
            seconds[name].append(each)

    print("| Approximation | Mean absolute error | Mean error | Lowest | Highest | Median time a resource |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, e in errors.items():
        figures = f"{np.abs(e).mean():.2f}% | {np.mean(e):+.2f}% | {min(e):+.1f}% | {max(e):+.1f}%"
        print(f"| {name} | {figures} | {1e6 * np.median(seconds[name]):.0f} µs |")
    print(
        f"\n{len(nearness)} networks, {len(e)} groups; {skipped} more had a chain too large to solve. "
        f"The tightest group is at {np.median(nearness):.0%} of its target in the median network."
    )


if __name__ == "__main__":
    main()
