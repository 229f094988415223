"""How long a user waits for the help, for each result file, and for the report to open.

python -m tests.benchmarks.report INSTANCE
"""

import shutil
import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path
from statistics import median

from playwright.sync_api import sync_playwright

import mipool


def row(step, action, path=None):
    seconds = median(timeit.repeat(action, number=1, repeat=3))
    size = f"{path.stat().st_size / 1e6:.1f}" if path else ""
    print(f"| {step} | {seconds:.2f} | {size} |")


def main(source):
    result = mipool.solve(mipool.read(source), time_limit=20)
    if result.plan is None:
        sys.exit("There is no plan to report.")
    print("| Step | Seconds | MB |\n| --- | ---: | ---: |")
    command = [sys.executable, "-m", "mipool", "--help"]
    row("`mipool --help`", partial(subprocess.run, command, capture_output=True, check=True))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        for kind in ("json", "csv", "xlsx", "html"):
            path = Path(folder, f"result.{kind}")
            row(f"Write `.{kind}`", partial(mipool.save, result, path), path)
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        row("Open the report in Chromium", partial(page.goto, path.as_uri()))
        row("Sort its parts by cost", page.locator("#stock").get_by_role("button", name="Cost").click)


if __name__ == "__main__":
    main(*sys.argv[1:])
