"""What a catalogue's plan saves against no pooling, and against one fill rate for every part and base.

python -m tests.benchmarks.savings PATH_TO_RAF_5000 [--time-limit 60]
"""

import argparse

import numpy as np

import mipool
from mipool.evaluation.check import check
from mipool.evaluation.erlang import erlang_loss
from mipool.problem.plan import from_levels
from mipool.problem.wording import gap_text
from mipool.running.run import Run


def one_fill_rate(instance, fill_rate):
    """A spreadsheet's plan: at each base the least stock with this Erlang fill rate, and no depot stock."""
    stock = np.zeros((len(instance.resources), len(instance.network.sites)), np.int64)
    for levels, part in zip(stock, instance.resources, strict=True):
        for rate, site in zip(part.rate, part.home, strict=True):
            while rate > 0 and erlang_loss(levels[site], rate * part.lead_time[site]) > 1 - fill_rate:
                levels[site] += 1
    return from_levels(instance, stock, np.zeros_like(stock))


def least_fill_rate(instance):
    """Bisect on the approximation in steps of 0.01%, then raise the fill rate until the check passes."""
    low, high = 0, 9999
    while high - low > 1:
        middle = (low + high) // 2
        priced = mipool.evaluate(instance, one_fill_rate(instance, middle / 1e4), "approximate")
        low, high = (low, middle) if priced.feasible else (middle, high)
    run, step = Run(), 5
    while not (priced := check(instance, one_fill_rate(instance, high / 1e4), run)).feasible:
        high, step = min(high + step, 9999), 2 * step
    return high / 1e4, priced


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("instance")
    parser.add_argument("--time-limit", type=float, default=60, help="for each of the two solves")
    options = parser.parse_args()
    pooled = mipool.read(options.instance)
    alone = pooled.replace(pooling="none")
    ours = mipool.solve(pooled, time_limit=options.time_limit)

    def row(name, priced, gap):
        worst = max(priced.waiting_time[group.name] / group.max_wait for group in pooled.groups)
        cells = [name, f"{priced.cost:,.1f}", priced.evaluation, f"{worst:.1%}", gap_text(gap)]
        print("|", " | ".join([*cells, f"{1 - ours.cost / priced.cost:.1%}"]), "|", flush=True)

    print("| Plan | Cost | From | Worst wait / target | Gap | The first row saves |\n" + "| --- " * 6 + "|")
    row("Optimised, partial pooling", ours.details, ours.gap)
    unpooled = mipool.solve(alone, time_limit=options.time_limit)
    row("Optimised, no pooling", unpooled.details, unpooled.gap)
    for name, instance in (("bases lend", pooled), ("no pooling", alone)):
        fill_rate, priced = least_fill_rate(instance)
        row(f"One fill rate of {fill_rate:.2%}, {name}", priced, None)


if __name__ == "__main__":
    main()
