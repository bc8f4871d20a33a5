"""Renew docs/workbench.png: python docs/workbench_picture.py. It needs Playwright, and chromium on the PATH."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[1]
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
COMMAND = [sys.executable, "-m", "bgdiag", "serve", str(ROOT / "models"), "--no-browser"]

with subprocess.Popen(COMMAND, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as playwright:
    try:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1366, "height": 720})
        page.set_default_timeout(120_000)
        page.goto(re.search(r"http://\S+", server.stdout.readline())[0])
        page.get_by_role("combobox", name="Model").select_option("three_tank_parts.yaml")
        page.get_by_role("button", name="valve12").click()
        page.get_by_text("what the sensors can tell").and_(page.locator("h3")).wait_for()
        page.get_by_role("button", name="Trial run").click()
        page.get_by_label("Steady start").check()
        page.get_by_role("checkbox", name="Noise").check()
        page.get_by_role("combobox", name="Fault").fill("valve12.a, factor=0.7, onset=20 min")
        page.get_by_role("combobox", name="Inputs").select_option("logs/three_tank_simulated.csv")
        page.wait_for_function("() => [...document.querySelectorAll('.plot')].at(-1)?.data?.[0].x.at(-1) > 2000")
        page.mouse.move(0, 0)
        page.screenshot(path=ROOT / "docs" / "workbench.png", animations="disabled")
    finally:
        server.terminate()
