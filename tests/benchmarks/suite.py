"""Make the bundled suite, and the stored result beside each bundled instance.

    python -m tests.benchmarks.suite            # make what is missing; delete instances/suite to redo it all
    python -m tests.benchmarks.suite NAME...    # solve these again, and store the results

A suite instance is the first of the seeds 1000 + k, 2000 + k, ... whose optimum is proved in the time limit.
"""

import argparse
import json
from itertools import count
from pathlib import Path

import mipool
from mipool.files.bundled import locate

FOLDER = Path(__file__).parents[2] / "instances" / "suite"
MEMBERS = {f"suite-{k:02}": (k, False) for k in range(1, 61)}
MEMBERS |= {f"suite-with-part-{k:02}": (k, True) for k in range(1, 16)}
KEYS = ("status", "cost", "lower_bound", "evaluation", "waiting_time", "plan")


def store(result, path, **more):
    answer = {key: result.to_dict()[key] for key in KEYS} | more
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in answer.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def prove(instance, seed, options):
    result = mipool.solve(instance, "exact", time_limit=options.time_limit, jobs=options.jobs)
    size = f"{len(instance.network.streams)} | {len(instance.parts)}"
    print(f"| {instance.name} | {seed} | {size} | {result.status} | {result.seconds:.1f} |", flush=True)
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    print("| Instance | Seed | Locals with a group | Parts | Status | Seconds |\n" + "| --- " * 6 + "|")
    for name in options.names:
        store(prove(mipool.read(name), "", options), locate(name).with_suffix(".json"))
    FOLDER.mkdir(exist_ok=True)
    for name, (k, with_part) in MEMBERS.items():
        if options.names or (FOLDER / f"{name}.json").exists():
            continue
        for seed in count(1000 + k + 100 * with_part, 1000):
            instance = mipool.generate(seed, with_part=with_part).replace(name=name)
            if (result := prove(instance, seed, options)).status == "optimal":
                mipool.write_instance(instance, FOLDER / f"{name}.toml")
                store(result, FOLDER / f"{name}.json", generator_seed=seed)
                break


if __name__ == "__main__":
    main()
