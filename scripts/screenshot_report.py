"""Make docs/images/report.png, the picture of the report's first screen that the manual shows.

The run has a fixed seed and a fixed thinking time, so its schedule is the same every time. The
script opens the report in headless Chromium, which must be on PATH.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from ftqmux.emulator.experiments.generate import generate
from ftqmux.emulator.report.html import write_report
from ftqmux.emulator.report.sources import read_sources
from ftqmux.emulator.runtime.api import run

IMAGE = Path(__file__).resolve().parents[1] / "docs/images/report.png"
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


def write_example_report(folder: Path) -> Path:
    """Run 300 jobs of class H from five users, and return the path of the run's report."""
    out, report = folder / "five-users", folder / "report.html"
    config = {"enable_defrag": True, "scheduler.latency": "1ms"}
    run(generate("H", users=5), config, out=out, in_process=True)
    write_report(read_sources([out]), report)
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=IMAGE, help="the PNG file to write")
    image = parser.parse_args().out
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        parser.error("chromium is not on PATH")
    with tempfile.TemporaryDirectory() as folder:
        report = write_example_report(Path(folder))
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
            page = browser.new_page(viewport={"width": 1400, "height": 900}, offline=True)
            page.goto(report.as_uri())
            page.wait_for_selector("body[data-ready]")
            page.select_option("#colour-by", "user")
            page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
            page.screenshot(path=image)


if __name__ == "__main__":
    main()
