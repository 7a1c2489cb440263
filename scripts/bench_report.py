"""Measure the HTML report's size, how soon it opens, and how fast it responds, as a table.

It runs two workloads, and opens their reports in headless Chromium, which must be on PATH. Each
time in the browser is the median of five tries. The results are in docs/measurements.md.
"""

import argparse
import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

from ftqmux.emulator.experiments.generate import generate
from ftqmux.emulator.inputs.workload import Workload
from ftqmux.emulator.report.html import write_report
from ftqmux.emulator.report.sources import read_sources
from ftqmux.emulator.runtime.api import run

REPEATS = 5
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
ACTIONS = {
    "move the slider": """(i) => {
        const slider = document.getElementById("time");
        slider.value = slider.max * (i + 1) / 7;
        slider.dispatchEvent(new Event("input"));
    }""",
    "sort the jobs": "(i) => document.querySelectorAll('#jobs th button')[i + 2].click()",
    "choose a job": "(i) => document.querySelectorAll('#jobs tbody tr')[i].click()",
    "show the whole protocol": "() => document.getElementById('whole-run').click()",
}
"""What a reader does, as JavaScript functions of the try's number."""
UNTIL_PAINTED = """async (i) => {
    const began = performance.now();
    (%s)(i);
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    return performance.now() - began;
}"""
"""Wraps an action, and returns the milliseconds until the next frame has been painted."""


def workloads() -> Iterator[tuple[str, Workload]]:
    """Yield a small and a large workload, each with the heading of its column."""
    yield "300 jobs", generate("H")
    yield "30,000 jobs", generate("G", jobs=30_000, arrivals="poisson", load=0.9)


def open_report(browser: Browser, report: Path) -> tuple[Page, float]:
    """Open a report in a new page. Return the page, and the seconds until all views are painted."""
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    began = time.perf_counter()
    page.goto(report.as_uri())
    page.wait_for_function("() => document.body.dataset.ready")
    return page, time.perf_counter() - began


def measure(browser: Browser, folder: Path) -> dict[str, float]:
    """Write and open the report of a run, and return each measurement by its row's heading."""
    report, began = folder / "report.html", time.perf_counter()
    write_report(read_sources([folder]), report)
    measurements = {
        "write (s)": time.perf_counter() - began,
        "size (MB)": report.stat().st_size / 1e6,
    }
    loads = []
    for _ in range(REPEATS):
        page, seconds = open_report(browser, report)
        loads.append(seconds)
        page.close()
    measurements["ready (s)"] = statistics.median(loads)
    page, _ = open_report(browser, report)
    for name, action in ACTIONS.items():
        times = [page.evaluate(UNTIL_PAINTED % action, i) for i in range(REPEATS)]
        measurements[f"{name} (s)"] = statistics.median(times) / 1000
    page.close()
    return measurements


def main() -> None:
    """Run each workload, measure its report, and print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.parse_args()
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        parser.error("there is no chromium on PATH")
    columns = {}
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        for name, workload in workloads():
            folder = Path(scratch, str(len(workload.jobs)))
            config = {"enable_defrag": True, "scheduler.latency": "lognormal:2ms,0.8"}
            run(workload, config, out=folder, in_process=True)
            columns[name] = measure(browser, folder)
    print(f"| | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    for row in columns["300 jobs"]:
        print(f"| {row} | {' | '.join(f'{column[row]:.2f}' for column in columns.values())} |")


if __name__ == "__main__":
    main()
