"""Make docs/report.png: the top of the report on the README's example. It needs chromium on the PATH."""

import io
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import bgdiag

DOCS = Path(__file__).resolve().parent
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def write_report(path: Path) -> None:
    rig = bgdiag.load(DOCS.parent / "models" / "three_tank.yaml")
    result = rig.diagnose(DOCS.parent / "models" / "logs" / "three_tank_simulated.csv")
    bgdiag.write_report(path, rig, replace(result, log="simulated log"))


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
