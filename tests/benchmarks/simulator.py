"""The simulator's coverage and speed, and the error of the with_part decomposition against it.

python -m tests.benchmarks.simulator [PATH_TO_RAF_5000 PATH_TO_ITS_PLAN]
"""

import argparse
import json
import time
import warnings

import numpy as np

import mipool
from tests.benchmarks.approximation import planned
from tests.support.networks import random_network, random_plan
from tests.support.references import REFERENCE


def irregular(count):
    for seed in range(count):
        records = random_network(seed, capped=False)
        yield mipool.Instance.from_dict(records), random_plan(records, seed)


def case_study():
    return mipool.read("case-study"), json.loads((REFERENCE / "case-study.json").read_text())["best"]["plan"]


def coverage(name, cases, failures):
    waits, costs = [], []
    for seed, (instance, plan) in enumerate(cases):
        exact = mipool.evaluate(instance, plan, "exact")
        found = mipool.simulate(instance, plan, seed=seed, failures=failures, jobs=1)
        widths = found.half_width["waiting_time"]
        pairs = [(waits, abs(found.waiting_time[g] - w), widths[g], w) for g, w in exact.waiting_time.items()]
        pairs.append((costs, abs(found.cost - exact.cost), found.half_width["cost"], exact.cost))
        for hits, error, width, value in pairs:
            if error > 1e-9 * value:  # a certain value says nothing about intervals
                hits.append(error <= width)
    shown = " | ".join(f"{np.mean(hits):.1%} of {len(hits):,}" for hits in (waits, costs))
    print(f"| {name} | {failures:,} | {shown} |")


def speed(name, instance, plan):
    mipool.simulate(instance, plan, failures=1000)
    began = time.process_time()
    found = mipool.simulate(instance, plan)
    rate = found.events / (time.process_time() - began) / 1e6
    widest = max(found.half_width["waiting_time"][g] / wait for g, wait in found.waiting_time.items())
    length = f"{found.events / 1e6:,.0f} million | {found.seconds:.1f} s"
    print(f"| {name} | {length} | {rate:.0f} million | {widest:.2%} |")


def decomposition(name, cases):
    waits, costs = [], []
    for instance, plan in cases:
        model, real = (
            mipool.evaluate(instance, plan, "exact"),
            mipool.simulate(instance, plan, failures=4_000_000),
        )
        waits += [model.waiting_time[g] / wait - 1 for g, wait in real.waiting_time.items() if wait > 0]
        costs.append(model.cost / real.cost - 1)
    print(
        f"| {name} | {np.mean(waits):+.1%} | {min(waits):+.1%} to {max(waits):+.1%} | {np.mean(costs):+.1%} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalogue", nargs="?")
    parser.add_argument("plan", nargs="?")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mipool.InputWarning)

    print("| Plans | Failures a run | Waits covered | Costs covered |\n| --- | --- | --- | --- |")
    coverage("600 irregular networks", irregular(600), 200_000)
    coverage("the same, very short runs", irregular(600), 5_000)
    coverage("`case-study`, 200 seeds", [case_study()] * 200, 200_000)

    print("\n| Default run | Events | Time | Events a second a core | Widest half-width of a wait |")
    print("| --- | --- | --- | --- | --- |")
    speed("`case-study`", *case_study())
    if arguments.plan:
        catalogue = mipool.read(arguments.catalogue)
        speed(f"`{catalogue.name}`", catalogue, mipool.read_plan(arguments.plan, catalogue))

    print("\n| `with_part` | Mean error of the wait | Range | Mean error of the cost |")
    print("| --- | --- | --- | --- |")
    for name in "case-study", "case-study-light":
        decomposition(f"`{name}`", [planned(mipool.read(name).replace(dispatch="with_part"))])
    decomposition(
        "40 generated instances", (planned(mipool.generate(seed, with_part=True)) for seed in range(40))
    )


if __name__ == "__main__":
    main()
