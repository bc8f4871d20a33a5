"""Make docs/report.png: the top of the report on a simulated log. It needs chromium on the PATH."""

import io
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import bgdiag
from bgdiag import units as u

DOCS = Path(__file__).resolve().parent
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def write_report(path: Path) -> None:
    rig = bgdiag.load(DOCS.parent / "models" / "three_tank.yaml")
    seconds, flow = u("s"), u("mL/s")
    inputs = {
        "q1": ([0, 300, 800, 1500, 2000] * seconds, [30, 42, 24, 38, 28] * flow),
        "q2": ([0, 550, 1700] * seconds, [20, 28, 16] * flow),
    }
    fault = "valve12.a, factor=0.7, onset=1200 s"
    run = rig.simulate(inputs, until="40 min", step="2 s", initial="steady", faults=fault, noise=True, seed=1)
    bgdiag.write_report(path, rig, replace(rig.diagnose(run), log="simulated log"))


def screenshot(path: Path) -> bytes:
    """Down to the end of the first sensor's plot."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 960, "height": 1600}, device_scale_factor=1.5)
        page.goto(path.as_uri())
        box = page.locator("figure").first.bounding_box()
        return page.screenshot(clip={"x": 0, "y": 0, "width": 960, "height": box["y"] + box["height"] + 10})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_report(report := Path(folder) / "report.html")
        picture = Image.open(io.BytesIO(screenshot(report)))
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(DOCS / "report.png", optimize=True)
