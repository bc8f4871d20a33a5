"""The report in Chromium. Every test also fails on a console message, and on any request but that for the file."""

import os
import re
import shutil
from dataclasses import replace
from datetime import datetime

import pytest
from playwright.sync_api import expect, sync_playwright

import bgdiag
from bgdiag.results.diagnosis import Check, Fault, Suspect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on the PATH")


@pytest.fixture(scope="module")
def browser():
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET, chromium_sandbox=not root)


@pytest.fixture
def show(browser, tanks, tmp_path):
    path, messages, requests = tmp_path / "report.html", [], []

    def open_report(results, model=tanks, width=1000, **settings):
        bgdiag.write_report(path, model, results)
        page = browser.new_page(viewport={"width": width, "height": 900}, **settings)
        page.on("console", lambda message: messages.append(message.text))
        page.on("pageerror", lambda error: messages.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_report
    for context in browser.contexts:
        context.close()
    assert (messages, requests) == ([], [path.as_uri()])


def drag(page, plot, start, end):
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + box["height"] / 2)
    page.mouse.up()


def expect_times(figure, first, last):
    figure.scroll_into_view_if_needed()
    expect(figure.locator(".times span").first).to_have_text(first)
    expect(figure.locator(".times span").last).to_have_text(last)


def test_a_drag_zooms_every_plot_and_the_timeline(show, clogged, clogged_log):
    page = show(clogged)
    figures, line = page.locator("figure"), page.locator("path.measured").first
    expect_times(figures.first, "0", "600")
    before = line.get_attribute("d")
    drag(page, page.locator(".plot").first, 235 / 600, 385 / 600)
    expect(line).not_to_have_attribute("d", before)
    plot, onset = (page.locator(name).first.bounding_box() for name in (".plot", ".plot .onset"))
    assert 235 + 150 * (onset["x"] - plot["x"]) / plot["width"] == pytest.approx(clogged.faults[0].onset, abs=1)
    time, value = map(float, re.match(r"(\S+) s · measured (\S+)", page.locator("output").first.inner_text()).groups())
    assert value == pytest.approx(clogged_log["h1 [cm]"][round(time / 2)], abs=0.3)
    assert figures.count() == 4
    for figure in figures.all():
        expect_times(figure, "240", "380")
    page.get_by_text("Whole log").click()
    expect_times(figures.first, "0", "600")


def test_dates_are_the_logs_own_in_any_zone(show, made_up):
    page = show(made_up(rows=3601, start=datetime(2026, 3, 2, 8)), timezone_id="Asia/Tokyo")
    expect_times(page.locator("figure").first, "08:00", "09:00")


def test_one_of_300_sensors_is_found_and_zoomed(show, made_up):
    page = show(made_up(sensors=300, rows=1001))
    expect(page.locator("figcaption:visible")).to_have_count(8)
    page.get_by_label("Zoom in").click()
    page.get_by_text("292 more sensors").click()
    page.get_by_label("Find a sensor").fill("H299")
    expect(page.locator(".more figure:visible b")).to_have_text(["h299"])
    expect_times(page.locator(".more figure:visible"), "300", "700")


def test_a_wide_diagram_uses_the_margins_of_a_wide_window(show, clogged, models):
    page = show(clogged, bgdiag.load(models / "eha.yaml"), width=1600)
    page.get_by_text("Bond graph", exact=True).click()
    frame, picture = (page.locator(name).last.bounding_box() for name in (".diagram", ".diagram svg"))
    assert page.locator(".verdict").bounding_box()["width"] < picture["width"] <= frame["width"]
    assert page.evaluate("document.documentElement.scrollWidth") == 1600


def test_a_phone_without_scripts_shows_the_plots(show, clogged):
    page = show(clogged, width=360, java_script_enabled=False)
    assert page.locator("path.measured").first.bounding_box()["width"] > 250
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    expect(page.get_by_text("Whole log")).to_be_hidden()


def test_names_stay_text_in_an_overview(show, made_up, awkward):
    plain = made_up(sensors=1)
    result = replace(
        plain,
        faults=(Fault(1.0, "abrupt", (Suspect(awkward, "unknown", None, 1.0),), reasons=(awkward,)),),
        traces=(replace(plain.traces[0], sensor=awkward, unit=awkward),),
        checks=(Check(awkward, (awkward,), ((0, 1),)),),
        **dict.fromkeys(("log", "next_probe"), awkward),
        **dict.fromkeys(("reasons", "warnings", "cleared", "assumptions"), (awkward,)),
    )
    model = bgdiag.System(awkward).input("in").gate(awkward, "NOT", "in")
    page = show([result, result, bgdiag.Outcome(awkward, error=awkward)], model)
    page.locator("summary").first.click()
    assert (page.locator("#x").count(), page.locator("script").count()) == (0, 1)
    for place in (".masthead", ".file", ".log h1", ".diagram", ".suspects", "figcaption", ".check", "dl", ".error p"):
        expect(page.locator(place).first).to_contain_text(awkward)
    drag(page, page.locator(".plot").first, 0.295, 0.505)
    expect_times(page.locator("figure").first, "300", "500")
