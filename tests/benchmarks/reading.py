"""Reading and writing each container, and refusing input past a limit.

python -m tests.benchmarks.reading [CATALOGUE]
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from pathlib import Path

import mipool
from tests.support.spreadsheets import PARTS_SHEET, folder, workbook

CONTAINERS = {"CSV folder": "net", "JSON": "net.json", "TOML": "net.toml", "workbook": "net.xlsx"}

# Run afresh for each file, so that the peak memory is its own. The peak is Linux's VmHWM.
REFUSE = """
import re, sys, time, mipool
try:
    mipool.read(sys.argv[1])
except mipool.InputError as error:
    assert "limit" in str(error), error
    peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
    print(time.process_time(), int(peak) / 1024)
"""


def large_instance(parts: int, warehouses: int) -> mipool.Instance:
    rng = random.Random(0)
    sites = [f"L{j}" for j in range(warehouses - 1)]
    return mipool.Instance(
        holding_rate=0.0007,
        warehouses=[{"name": "plant", "echelon": "plant"}, *({"name": j, "echelon": "local"} for j in sites)],
        routes=[{"source": "plant", "target": j, "delay": 5} for j in sites],
        groups=[{"name": j, "warehouse": j, "max_wait": 1} for j in sites],
        parts=[
            {
                "name": f"P{i:06}",
                "failure_rate": round(rng.uniform(1e-5, 1e-3), 8),
                "price": round(rng.uniform(1, 5000), 2),
                "lead_time": rng.randrange(10, 300),
            }
            for i in range(parts)
        ],
    )


def round_trips(label: str, instance: mipool.Instance, scratch: Path) -> None:
    for container, name in CONTAINERS.items():
        started = time.process_time()
        mipool.write_instance(instance, scratch / name)
        written = time.process_time()
        back = mipool.read(scratch / name)
        seconds = f"{written - started:.2f} | {time.process_time() - written:.2f}"
        print(f"| {label} | {container} | {seconds} | {'yes' if back == instance else 'NO'} |", flush=True)


def sparse_file(scratch: Path) -> Path:
    os.truncate(folder(scratch) / "parts.csv", 2_000_000_000)
    return scratch / "net"


def long_table(scratch: Path) -> Path:
    return folder(scratch, parts="name,price\n" + "".join(f"P{i},1\n" for i in range(1_000_000)))


def nested_lists(scratch: Path) -> Path:
    (scratch / "net.json").write_text("[" * 10_000_000)
    return scratch / "net.json"


def with_sheet(scratch: Path, chunks) -> Path:
    with (
        zipfile.ZipFile(workbook(scratch)) as clean,
        zipfile.ZipFile(scratch / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as big,
    ):
        for name in clean.namelist():
            head, end, tail = clean.read(name).partition(b"</sheetData>")
            with big.open(name, "w") as member:
                for chunk in (head, *(chunks if name == PARTS_SHEET else ()), end, tail):
                    member.write(chunk)
    return scratch / "big.xlsx"


OVERSIZED = {
    "A CSV file of 2 GB": sparse_file,
    "1,000,000 parts in CSV": long_table,
    "JSON nested 10,000,000 deep": nested_lists,
    "A workbook that unpacks to 500 MB": lambda scratch: with_sheet(scratch, [b" " * 1_000_000] * 500),
    "1,000,000 parts in a workbook": lambda scratch: with_sheet(
        scratch, (b'<row r="%d"><c r="A%d"><v>%d</v></c></row>' % (i, i, i) for i in range(5, 1_000_000))
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalogue", nargs="?", help="a real instance to time as well")
    catalogue = parser.parse_args().catalogue
    warnings.simplefilter("ignore", mipool.InputWarning)
    with tempfile.TemporaryDirectory() as directory:
        scratch = Path(directory)
        print("| Instance | Container | Write (CPU s) | Read (CPU s) | Unchanged |")
        print("| --- | --- | --: | --: | --- |")
        if catalogue:
            round_trips(Path(catalogue).name, mipool.read(catalogue), scratch)
        round_trips("100,000 parts, 500 warehouses", large_instance(100_000, 500), scratch)
        print("\n| Input past a limit | Refused after (CPU s, with start-up) | Peak memory (MB) |")
        print("| --- | --: | --: |")
        for label, make in OVERSIZED.items():
            printed = subprocess.check_output([sys.executable, "-c", REFUSE, make(scratch)], text=True)
            seconds, megabytes = map(float, printed.split())
            print(f"| {label} | {seconds:.1f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
