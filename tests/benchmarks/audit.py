"""Random irregular instances against brute force: python -m tests.benchmarks.audit [COUNT [FIRST_SEED]]"""

import sys
import time

from tests.support.audit import audited_network, false_claims

HEURISTICS = ("auto", "greedy", "cso", "cso-paper")


def main(count=2000, first=0):
    started, faulty = time.perf_counter(), 0
    for seed in range(first, first + count):
        began = time.perf_counter()
        claims = false_claims(*audited_network(seed), methods=("exact", HEURISTICS[seed // 10 % 4]))
        faulty += bool(claims)
        if claims or time.perf_counter() - began > 10:
            print(f"seed {seed} ({time.perf_counter() - began:.0f} s):", *claims, sep="\n  ", flush=True)
    print(
        f"{count} instances from seed {first}, {faulty} with a fault, {time.perf_counter() - started:.0f} s"
    )
    return faulty


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
