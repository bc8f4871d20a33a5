"""The workbench in Chromium. Every test also fails on an error in the page, and on any request to another place."""

import json
import os
import re
import shlex

import pandas as pd
import pytest
from click.testing import CliRunner
from playwright.sync_api import expect, sync_playwright

import bgdiag
from bgdiag.cli import main
from tests.plant.rigging import MOSQUITTO, Broker
from tests.report.test_browser import CHROMIUM, QUIET
from tests.workbench.conftest import LAMP, lamp_log

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on the PATH")
PATIENCE = 240_000  # milliseconds: the first diagnosis compiles, maybe on a busy machine
# Pages that live for seconds do not repay optimising compilers, nor further processes and threads.
THRIFTY = [
    "--js-flags=--no-turbofan --no-maglev",
    "--disable-site-isolation-trials",
    "--disable-threaded-animation",
    "--disable-software-rasterizer",
]
AWKWARD = "<img src=x id=x>&amp;"


@pytest.fixture(scope="module")
def tab(running):
    """One for all tests, since a new one takes Chromium seconds. With it, the list of what has gone wrong there."""
    root, problems = hasattr(os, "geteuid") and os.geteuid() == 0, []

    def note(message):
        if not message.text.startswith("Failed to load resource"):  # a refusal, which the page shows
            problems.append(message.text)

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=[*QUIET, *THRIFTY], chromium_sandbox=not root
        )
        page = browser.new_page(viewport={"width": 1280, "height": 720}, reduced_motion="reduce")
        page.set_default_timeout(PATIENCE)
        page.on("console", note)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda request: running.host in request.url or problems.append(request.url))
        page.on("dialog", lambda dialog: dialog.accept())
        yield page, problems
    expect.set_options(timeout=None)


@pytest.fixture
def visit(tab, server):
    page, problems = tab
    problems.clear()

    def go(screen="model"):
        page.goto(f"{server.address}#{screen}")
        return page

    yield go
    width, injected = page.evaluate("document.documentElement.scrollWidth"), page.locator("#x").count()
    page.unroute_all()
    page.goto(f"http://{server.host}/{server.secret}/icon.svg")
    page.evaluate("sessionStorage.clear()")
    assert (width, injected, problems) == (1280, 0, [])


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def tick(page, *names):
    for name in names:
        page.get_by_role("checkbox", name=name).check()


def retype(page, old, new):
    page.evaluate("old => ace.edit('editor').find(old, {caseSensitive: true}) && ace.edit('editor').focus()", old)
    page.keyboard.insert_text(new)


def plotted(page, place, name):
    """The points of a plot, once it is there."""
    area = page.locator(f"{place} figure", has=page.get_by_text(name, exact=True)).locator(".js-plotly-plot")
    return area.evaluate("area => area.data[0]")


def run_shown_command(page, server, monkeypatch):
    monkeypatch.chdir(server.folder)
    return CliRunner().invoke(main, shlex.split(page.locator("#command").inner_text())[1:])


def test_an_empty_folder_offers_the_examples(visit, server):
    page = visit()
    page.get_by_role("button", name="three_tank_parts").click()
    button(page, "valve12").press("Enter")
    expect(page.locator("#part")).to_contain_text("f = a*signed_sqrt(2*e/rho)")
    assert {"three_tank_parts.yaml", "three_tank_simulated.csv"} == {path.name for path in server.folder.iterdir()}
    button(page, "Bond graph").click()
    page.locator("#picture .node[data-name=tank2]").click()
    expect(page.locator("#part")).to_contain_text("tank2.level")


def test_a_model_is_built_from_the_palette_by_keyboard(visit, server):
    page = visit()
    page.get_by_role("button", name="An empty model").click()
    expect(page.locator(".remedy")).to_contain_text("has no elements")
    typed = {"battery": ["cell", "top", None, "9 V", "1 ohm"], "resistor": ["load", None, None, "8 ohm"]}
    for part, fields in typed.items():
        page.keyboard.press("Control+k")
        button(page, "diode").wait_for()
        page.keyboard.type(part)
        page.keyboard.press("Enter")
        for field in fields:
            page.keyboard.insert_text(field) if field else None
            page.keyboard.press("Tab")
        expect(page.locator(f"#picture .part[data-name={fields[0]}]")).to_be_visible()
    page.keyboard.press("Control+k")
    page.keyboard.type("sensor")
    page.keyboard.press("Enter")
    expect(page.locator("#check")).to_contain_text("No mistakes. 2 parts, 1 sensor")
    page.keyboard.press("Control+s")
    expect(page.locator("#save-state")).to_have_text("Saved")
    steady = bgdiag.load(server.folder / "rig.yaml").steady_state()
    assert (steady["load.f"].magnitude, steady["sensor1"].m_as("V")) == pytest.approx((1, 8))


def test_a_mistake_stands_at_its_line_and_a_part_says_what_can_be_told(visit, model):
    page = visit()
    button(page, "fuse").click()
    expect(page.locator("#part")).to_contain_text("could be taken for one in lamp")
    expect(page.locator("#part")).to_contain_text("more with v_lamp fitted")
    retype(page, "resistor, from: socket", f'"{AWKWARD}", from: socket')
    expect(page.locator(".remedy")).to_contain_text(f"no kind or part '{AWKWARD}'")
    line = page.locator(".ace_line_group", has_text="from: socket").bounding_box()
    assert page.locator(".remedy").bounding_box()["y"] == pytest.approx(line["y"] + line["height"], abs=25)
    expect(button(page, "line 10")).to_be_visible()
    page.keyboard.press("Control+z")
    expect(page.locator("#check")).to_contain_text("No mistakes")
    expect(page.locator(".remedy")).to_have_count(0)


def test_a_trial_run_follows_the_text(visit, server, model, monkeypatch):
    page = visit()
    button(page, "Trial run").click()
    assert plotted(page, "#trial", "current")["y"][-1] == pytest.approx(0.1)
    page.get_by_label("supply", exact=True).fill("5 bar")
    button(page, "Run").click()
    expect(page.locator("#trial-job .wrong")).to_contain_text("supply")
    page.get_by_label("supply", exact=True).fill("20 V")
    retype(page, "6 ohm", "16 ohm")
    page.wait_for_function("() => Math.abs(document.querySelector('#trial .plot').data[0].y[0] - 1) < 1e-9")
    button(page, "Save").click()
    expect(page.locator("#save-state")).to_have_text("Saved")
    assert run_shown_command(page, server, monkeypatch).exit_code == 0
    button(page, "Save as a log").click()
    expect(page.locator("#toast")).to_contain_text("lamp_simulated-2.csv")
    assert (server.folder / "lamp_simulated-2.csv").read_bytes() == (server.folder / "lamp_simulated.csv").read_bytes()


def test_neither_my_edit_nor_another_programs_is_lost(visit, server, model):
    page = visit()
    button(page, "fuse").wait_for()
    model.write_text(LAMP.replace("fuse", "wire"), "utf-8")
    button(page, "wire").wait_for()
    retype(page, "6 ohm", "7 ohm")
    page.reload()
    expect(page.locator("#save-state")).to_have_text("Unsaved changes")
    model.write_text(theirs := LAMP.replace("4 ohm", "5 ohm"), "utf-8")
    page.keyboard.press("Control+s")
    expect(page.locator("#toast")).to_contain_text("is not overwritten")
    button(page, "Save mine as a copy").click()
    expect(page.get_by_role("combobox", name="Model")).to_have_value("lamp-2.yaml")
    assert model.read_text("utf-8") == theirs
    assert (server.folder / "lamp-2.yaml").read_text("utf-8") == LAMP.replace("fuse", "wire").replace("6 ohm", "7 ohm")
    (server.folder / "lamp-2.yaml").unlink()
    expect(page.locator("#save-state")).to_have_text("The file can no longer be read")


def test_a_dropped_log_is_plotted_and_matched(visit, server, model):
    model.write_bytes(LAMP.replace("\n", "\r\n").encode())
    log = lamp_log().set_axis(["Time", "Spannung [V]", f"{AWKWARD} [A]"], axis=1)
    log["Time"] = pd.Timestamp("2026-03-01 08:00") + pd.to_timedelta(log["Time"], "s")
    page = visit("logs")
    expect(page.locator("#log-view")).to_contain_text("500 MB")
    dropped = "text => { const d = new DataTransfer(); d.items.add(new File([text], 'run.csv')); return d }"
    page.dispatch_event("body", "drop", {"dataTransfer": page.evaluate_handle(dropped, log.to_csv(index=False))})
    assert plotted(page, "#log-view", AWKWARD)["y"] == pytest.approx(list(log.iloc[:, 2]))
    box = page.locator("#log-view .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] * 60 / 199, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 120 / 199, box["y"] + 20, steps=2)
    page.mouse.up()
    page.wait_for_function("() => document.querySelector('#log-view .plot').data[0].x.length < 70")
    assert re.match(r"2026-03-01T08:0(0:5[89]|1:00)", plotted(page, "#log-view", "Spannung")["x"][0])

    expect(page.get_by_label("Column of supply")).to_have_value("Spannung [V]")
    button(page, "Write into the model").click()
    expect(page.locator("#log-view")).to_contain_text("Every input and sensor has its column")
    expect(page.locator("#toast")).to_contain_text("Wrote 2 columns")
    expected = LAMP.replace("{unit: V}", '{unit: V, column: "Spannung [V]"}')
    expected = expected.replace("false}   #", f'false, column: "{AWKWARD} [A]"}}   #')
    assert model.read_bytes().decode() == expected.replace("\n", "\r\n")


def test_an_ambiguous_log_is_settled_and_an_upload_replaces_nothing(visit, server):
    (server.folder / "run.csv").write_text("mine")
    page = visit("logs")
    expect(page.locator("#log-view .wrong")).to_contain_text("run.csv")
    text = b"date,p [bar]\n01/02/26 08:00,1\n01/02/26 08:01,2\n02/02/26 08:02,3\n03/02/26 08:02,3\n"
    files = [{"name": name, "mimeType": "text/plain", "buffer": text} for name in ("run.csv", "run.exe")]
    page.set_input_files("#files", files)
    expect(page.locator("#uploads")).to_contain_text(re.compile("the new one is run-2.csv.*run.exe: needs a name"))
    page.get_by_text("Reading options", exact=True).click()
    for order, start in (("mdy", "2026-01-02"), ("dmy", "2026-02-01")):
        page.get_by_label("Date order").select_option(order)
        expect(page.locator("#log-view")).to_contain_text(f"from {start}")
    expect(page.locator("#command")).to_have_text("bgdiag log run-2.csv --date-order dmy")
    assert (server.folder / "run.csv").read_text() == "mine"


def test_many_logs_are_diagnosed_and_a_probe_narrows_the_suspects(visit, server, model, monkeypatch):
    lamp_log().to_csv(server.folder / "good.csv", index=False)
    lamp_log(8, onset=100).to_csv(server.folder / "it's dim.csv", index=False)
    (server.folder / "empty.csv").write_text("")
    lamp_log().assign(**{"current [A]": lamp_log(rows=40)["current [A]"]}).to_csv(
        server.folder / "gap.csv", index=False
    )
    page = visit("diagnose")
    expect(button(page, "Diagnose")).to_be_disabled()
    tick(page, "All")
    button(page, "Diagnose").click()
    expect(page.locator("#verdicts")).to_contain_text("4 logs against lamp.yaml")
    page.reload()
    expect(page.locator("#verdicts tbody .badge")).to_have_text(["error", "unknown", "healthy", "fault"])
    expect(page.get_by_role("row", name="gap.csv").locator("p")).to_contain_text("current")
    button(page, "it's dim.csv").click()
    report = page.frame_locator("#opened iframe")
    expect(report.locator(".schematic .suspect")).to_have_count(2)
    assert run_shown_command(page, server, monkeypatch).exit_code == 1
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the report").click()
    assert download.value.path().read_bytes() == (server.folder / "it's dim.html").read_bytes()

    page.get_by_label("read", exact=True).fill("8 bar")
    page.keyboard.press("Enter")
    expect(page.locator("#probe-job .wrong")).to_contain_text("v_lamp")
    page.get_by_label("read", exact=True).fill("8")  # 12 V across 4 and 8 ohm
    page.keyboard.press("Enter")
    expect(page.locator("#narrowed s")).to_have_text(["fuse"])
    expect(report.locator("h1")).to_have_text("Fault in lamp")
    button(page, "v_lamp = 8 V ×").click()
    expect(report.locator(".schematic .suspect")).to_have_count(2)


def test_a_netlist_is_probed(visit, server):
    (server.folder / "two.bench").write_text("INPUT(a)\nOUTPUT(c)\nb = NOT(a)\nc = NOT(b)\n")
    (server.folder / "vector.csv").write_text("a,c\n0,1\n")
    page = visit()
    expect(page.locator("#check")).to_contain_text("2 parts that can break")
    page.get_by_role("link", name="Diagnose").click()
    tick(page, "vector.csv")
    button(page, "Diagnose").click()
    expect(page.locator("#narrowed")).to_contain_text("b 50 %")
    page.get_by_label("read", exact=True).fill("1")
    page.keyboard.press("Enter")
    expect(page.locator("#narrowed s")).to_have_text(["b"])


def test_a_calibration_is_cancelled_refused_and_done(visit, server, model):
    lamp_log(6.05).to_csv(server.folder / "good.csv", index=False)
    lamp_log(rows=50_000).to_csv(server.folder / "long.csv", index=False)
    (server.folder / "other.csv").write_text("time [s],p [bar]\n0,1\n1,2\n")
    page, job = visit("calibrate"), "#calibrate-screen .job"
    tick(page, "long.csv")
    button(page, "Calibrate").click()
    button(page, "Cancel").click()
    expect(page.locator(job)).to_have_text("Cancelled.")
    page.get_by_role("checkbox", name="long.csv").uncheck()
    tick(page, "other.csv")
    button(page, "Calibrate").click()
    expect(page.locator(job)).to_contain_text("other.csv: no column")
    assert [path.name for path in server.folder.glob("*.yaml")] == ["lamp.yaml"]

    tick(page, "good.csv")
    page.get_by_role("searchbox").fill("other")
    expect(page.locator("#calibrate-screen .picker")).to_contain_text("2 chosen, 1 outside the filter")
    page.get_by_role("checkbox", name="other.csv").uncheck()
    page.get_by_label("Write the calibrated model to").fill("lamp.yaml")
    button(page, "Calibrate").click()
    button(page, "Show the runs").click()
    expect(page.frame_locator("#calibrate-screen iframe").locator("#runs")).to_be_in_viewport()
    button(page, "Use this model").click()
    expect(page.get_by_role("combobox", name="Model")).to_have_value("lamp-2.yaml")
    values = bgdiag.load(server.folder / "lamp-2.yaml").parameters.value
    assert values.filter(regex="fuse|lamp").sum() == pytest.approx(10.05, abs=0.01)
    assert model.read_text("utf-8") == LAMP


def test_wear_is_shown_with_its_limit(visit, server, model):
    model.write_text(LAMP.replace("R: 4 ohm ± 1 %", "R: 4 ohm, suspect: false"), "utf-8")
    for day in range(6):
        lamp_log(6 + 0.1 * day, rows=60, seed=day).to_csv(server.folder / f"day{day}.csv", index=False)
    page = visit("wear")
    tick(page, "All")
    page.get_by_label("Part that wears").fill("lump")
    page.get_by_label("Its limit").first.fill("7 ohm")
    button(page, "Find wear").click()
    expect(page.locator("#wear-screen .wrong")).to_contain_text("lump")
    page.get_by_label("Part that wears").first.fill("lamp")
    button(page, "Find wear").click()
    report = page.frame_locator("#wear-screen iframe")
    expect(report.locator("h1")).to_contain_text(re.compile("Wear in lamp.* 5 logs"))
    expect(report.locator("figure img")).to_be_visible()


def test_a_growing_file_is_watched(visit, server, model):
    lines = lamp_log(8, onset=400, rows=500).to_csv(index=False).splitlines(keepends=True)
    (live := server.folder / "live.csv").write_text("".join(lines[:391]))
    os.utime(live, (0, 0))
    page = visit("live")
    button(page, "Start").click()
    expect(page.locator("#events")).to_contain_text("Watching current")
    expect(page.locator("#live-screen .outcome")).to_contain_text("No new row for")
    assert plotted(page, "#live-plots", "current")["x"][-1] == 389
    expect(page.locator("#live-plots .xtick").nth(1)).to_have_text(re.compile(r"^\d+ s$"))
    with live.open("a") as file:
        file.writelines(lines[391:])
    page.reload()
    expect(page.locator("#live-screen h1")).to_have_text(re.compile("Fault in (fuse or lamp|lamp or fuse)"))
    page.wait_for_function("() => document.querySelector('#live-plots .plot')?.data?.[0].x.at(-1) === 499")
    expect(page.locator("#live-screen .outcome")).to_contain_text(".value rose to")
    expect(page.locator("#live-screen .outcome")).not_to_contain_text("days")
    button(page, "Stop").click()
    expect(page.locator("#events li").first).to_contain_text("Read 500 rows")
    expect(button(page, "Start")).to_be_enabled()


@pytest.fixture
def broker(tmp_path):
    if MOSQUITTO is None:
        pytest.skip("needs Mosquitto")
    (broker := Broker(tmp_path)).start()
    yield broker
    broker.stop()


def test_a_plant_is_watched_and_recorded(visit, server, model, broker):
    model.write_text(LAMP.replace("probes:", "  spare: {measures: live.e, unit: V, noise: 1 V}\nprobes:"), "utf-8")
    (mine := server.folder / "recording.2.csv").write_text("time,tag,value,unit\n")  # where recording.csv would go on
    page, status = visit("live"), "#live-screen .outcome"
    page.get_by_role("radio", name="address").check()
    page.get_by_role("textbox", name="Address").fill("plant")
    button(page, "Start").click()
    expect(page.locator("#live-screen .wrong")).to_contain_text("no address of a plant")
    page.get_by_role("textbox", name="Address").fill(f"{broker.url}/plant/#")
    page.get_by_text("Tags and security").click()
    page.get_by_role("combobox", name="spare").select_option("has no tag")
    expect(button(page, "Start")).to_be_in_viewport(ratio=1)
    button(page, "Start").click()
    expect(page.locator("#events")).to_contain_text("Subscribed")
    expect(page.locator(status)).to_contain_text("recorded to recording-2.csv")
    expect(page.locator("#command")).to_contain_text('/plant/#" --record recording-2.csv --without spare')

    log = lamp_log(8, onset=400, rows=500).set_axis(["time", "supply", "current"], axis=1)
    for row in log.assign(time=log.time + 1772352000).to_dict("records"):
        broker.client.publish("plant/lamp", json.dumps(row), 1)
    expect(page.locator(f"{status} h1")).to_have_text(re.compile("Fault in (fuse or lamp|lamp or fuse)"))
    page.wait_for_function("() => document.querySelector('#live-plots .plot')?.data?.[0].y.length === 500")
    assert plotted(page, "#live-plots", "current")["y"] == pytest.approx(list(log.current))
    broker.stop()
    expect(page.locator(status)).to_contain_text(re.compile("fault 1.*connection"))
    button(page, "Stop").click()
    expect(page.locator(status)).to_contain_text("Stopped watching")
    assert bgdiag.read_log(server.folder / "recording-2.csv").time[-1] == 499
    assert mine.read_text() == "time,tag,value,unit\n"


def test_a_server_that_has_gone_is_told(visit, model):
    page = visit()
    button(page, "fuse").wait_for()
    page.route("**/api/**", lambda route: route.abort())
    expect(page.get_by_role("alert").first).to_contain_text("The server does not answer")
    page.unroute("**/api/**")
    expect(page.locator("#offline")).to_be_hidden()
