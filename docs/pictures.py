"""Renew the manual's pictures: `python -m docs.pictures [PAGE...]`, from the project's root, with chromium on the PATH.

Each page's examples are run. Its picture `images/NAME` is then the file NAME that they wrote, a screenshot of the
report of that name, or a screenshot of the workbench.
"""

import contextlib
import io
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from tests.test_docs import DOCS, ROOT, run_examples

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
# Of each report, the first and the last element in its picture.
EXCERPTS = {
    "report": ("header", "figure"),
    "calibration": (".evidence", "figure"),
    "trend": (".verdict", "figure"),
    "adder": (".diagram", ".diagram"),
}


def report(tab: Page, file: Path) -> bytes:
    tab.set_viewport_size({"width": 960, "height": 4000})
    tab.goto(file.resolve().as_uri())
    first, last = (tab.locator(name).first.bounding_box() for name in EXCERPTS.get(file.stem, (".toolbar", "figure")))
    top = max(first["y"] - 8, 0)
    return tab.screenshot(clip={"x": 0, "y": top, "width": 960, "height": last["y"] + last["height"] + 8 - top})


@contextlib.contextmanager
def served(tab: Page, folder: str, model: str) -> Iterator[None]:
    command = [sys.executable, "-m", "bgdiag", "serve", folder, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            tab.set_viewport_size({"width": 1366, "height": 720})
            tab.goto(re.search(r"http://\S+", server.stdout.readline())[0])
            tab.get_by_role("combobox", name="Model").select_option(model)
            yield
        finally:
            server.terminate()


def workbench(tab: Page) -> bytes:
    with served(tab, "models", "three_tank_parts.yaml"):
        tab.get_by_role("button", name="valve12").click()
        tab.get_by_text("what the sensors can tell").and_(tab.locator("h3")).wait_for()
        tab.get_by_role("button", name="Trial run").click()
        tab.get_by_label("Steady start").check()
        tab.get_by_role("checkbox", name="Noise").check()
        tab.get_by_role("combobox", name="Fault").fill("valve12.a, factor=0.7, onset=20 min")
        tab.get_by_role("combobox", name="Inputs").select_option("logs/three_tank_simulated.csv")
        tab.wait_for_function("() => [...document.querySelectorAll('.plot')].at(-1)?.data?.[0].x.at(-1) > 2000")
        tab.mouse.move(0, 0)
        return tab.screenshot(animations="disabled")


def live(tab: Page) -> bytes:
    with served(tab, ".", "models/three_tank.yaml"):
        tab.get_by_role("link", name="Live").click()
        tab.get_by_role("combobox", name="File").select_option("live.csv")
        tab.get_by_role("button", name="Start").click()
        tab.locator("#events").get_by_text("works again").nth(1).wait_for()
        tab.wait_for_timeout(3000)  # for the plots to catch up
        return tab.screenshot(animations="disabled")


def renew(tab: Page, name: Path) -> None:
    target, page = DOCS / "images" / name, name.with_suffix(".html")
    if name.suffix == ".svg":
        shutil.copyfile(name, target)
        return
    screens = {"workbench": workbench, "live": live}
    data = name.read_bytes() if name.exists() else report(tab, page) if page.exists() else screens[name.stem](tab)
    Image.open(io.BytesIO(data)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


if __name__ == "__main__":
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET).new_page()
        tab.set_default_timeout(120_000)
        for page in [DOCS / name for name in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
            if names := re.findall(r"\]\(images/(.+?)\)", page.read_text("utf-8")):
                with tempfile.TemporaryDirectory() as scratch:
                    shutil.copytree(ROOT / "models", Path(scratch, "rig", "models"))  # the workbench shows the name
                    with contextlib.chdir(Path(scratch, "rig")):
                        run_examples(page)
                        for name in names:
                            renew(tab, Path(name))
