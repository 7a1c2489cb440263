"""The report in a real browser, compared with result.json."""

import json
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from ftqmux.emulator.experiments.grid import expand
from ftqmux.emulator.experiments.store import open_store
from ftqmux.emulator.experiments.sweep_file import Sweep
from ftqmux.emulator.experiments.table import RunOutcome
from tests.support import ROOT, cuboids, read_json, verified

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
JOB_COLOURS = ["77aadd", "ee8866", "eedd88", "44bb99", "ffaabb", "99ddff", "bbcc33"]
PATCH_COLOURS = """([width, height]) => {
    const canvas = document.getElementById("chip");
    const { left, right, top, bottom } = JSON.parse(canvas.dataset.frame);
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
    return Array.from({ length: width }, (_, x) => Array.from({ length: height }, (_, y) => {
        const column = Math.floor(left + (x + 0.5) * (right - left) / width);
        const row = Math.floor(bottom - (y + 0.5) * (bottom - top) / height);
        const at = 4 * (row * canvas.width + column);
        return [...data.slice(at, at + 3)].map((v) => v.toString(16).padStart(2, "0")).join("");
    }));
}"""
RECORD_CANVAS_TEXT = """
    window.written = new Set();
    const { fillText } = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
        written.add(text);
        fillText.call(this, text, ...place);
    };
"""

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="the report's tests need chromium on PATH")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)


@pytest.fixture
def show(browser, ftqmux, tmp_path):
    """Opens the report of some folders. A console message, dialog or request fails the test."""
    out, trouble = tmp_path / "report.html", []
    page = browser.new_page(offline=True)
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda r: r.url == out.as_uri() or trouble.append(r.url))

    def open_report(*folders, width=1280):
        ftqmux("report", *folders, "--out", out)
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(out.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_report
    page.close()
    assert trouble == []


def painted(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")


def picture(page, canvas):
    painted(page)
    return page.locator(canvas).evaluate("canvas => canvas.toDataURL()")


def table(page, where):
    script = "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    return page.locator(f"{where} tbody tr").evaluate_all(script)


def running(page):
    return list(map(int, page.locator("#running button").all_text_contents()))


def z_at(result, t):
    return t - sum(max(0, min(s["length"], t - s["start"])) for s in result["stalls"])


def test_the_headline_is_the_summary(show, busy):
    summary = read_json(busy / "result.json")["summary"]
    text = show(busy).inner_text("#headline")
    above = summary["makespan"] / summary["lower_bound"] - 1
    assert f"speedup\n{summary['speedup']:.3f}" in text
    assert f"makespan\n{summary['makespan']:,} steps" in text
    assert f"lower bound\n{summary['lower_bound']:,} steps" in text
    assert f"the makespan is {above:.1%} longer" in text


@pytest.mark.parametrize("name", ["busy", "small"])
def test_the_slider_shows_the_patches_that_each_job_holds(show, request, name):
    folder = request.getfixturevalue(name)
    page, result = show(folder), read_json(folder / "result.json")
    width, height = result["chip"].values()
    for share in (0.1, 0.5, 0.75, 0.9):
        t = int(share * result["summary"]["makespan"])
        page.locator("#time").fill(str(t))
        z = z_at(result, t)
        held = {
            (x, y): job["id"]
            for job in result["jobs"]
            for s in job.get("segments", [])
            if s["z"] <= z < s["z"] + s["l"]
            for x in range(s["x"], s["x"] + s["w"])
            for y in range(s["y"], s["y"] + s["h"])
        }
        assert running(page) == sorted(set(held.values())) != []
        assert page.inner_text("#moment").endswith(f"z = {z:,}")
        assert f"on {len(held)} of {width * height} patches" in page.inner_text("#state")
        painted(page)
        colours = page.evaluate(PATCH_COLOURS, [width, height])
        seen = {
            (x, y): JOB_COLOURS.index(colour)
            for x, column in enumerate(colours)
            for y, colour in enumerate(column)
            if colour in JOB_COLOURS
        }
        assert seen.items() <= {patch: job % 7 for patch, job in held.items()}.items()
        assert len(seen) >= 0.8 * len(held)  # labels hide a few


def test_every_stall_can_be_visited_and_names_its_cause(show, busy):
    page, result = show(busy), read_json(busy / "result.json")
    page.locator("#time").fill("0")
    for stall in result["stalls"]:
        if stall["start"]:
            page.dispatch_event("#stall-after", "click")
        assert page.input_value("#time") == str(stall["start"])
        assert page.inner_text("#moment").endswith(f"z = {stall['z']:,}")
        why = "relocating job" if stall["cause"] == "relocation" else "the scheduler is late"
        assert f"Stalled for {stall['length']:,} step" in page.inner_text("#state")
        assert why in page.inner_text("#state")
    assert page.is_disabled("#stall-after")


def test_playback_runs_to_the_end(show, small):
    page = show(small)
    page.select_option("#speed", "20")
    page.click("#play")
    expect(page.locator("#time")).to_have_value("1500", timeout=60_000)
    assert (page.inner_text("#play"), running(page)) == ("Play", [])


def test_the_table_sorts_and_filters(show, busy):
    page, jobs = show(busy), read_json(busy / "result.json")["jobs"]
    for _ in range(2):
        page.click("#jobs th button:text-is('finish')")
    latest = sorted(jobs, key=lambda job: -job["finish"])[:15]
    assert [row[:5] for row in table(page, "#jobs")] == [
        [str(job["id"]), "done", "0", f"{job['start']:,}", f"{job['finish']:,}"] for job in latest
    ]
    page.fill("#filter", "41")
    assert [row[0] for row in table(page, "#jobs")] == ["41"]


def test_a_chosen_job_is_marked_in_every_view_and_tells_its_story(show, busy):
    page, result = show(busy), read_json(busy / "result.json")
    job = next(job for job in result["jobs"] if len(job["segments"]) == 2)
    round = next(round for round in result["rounds"] if job["id"] in round["jobs"])
    page.fill("#filter", str(job["id"]))
    page.click("#jobs tbody tr")

    first, second = job["segments"]
    story = page.inner_text("#story")
    assert f"t = {round['answered']:,}\nRound {round['id']} placed it" in story
    assert f"t = {job['start']:,}\nIt started" in story
    assert (
        f"{first['w']} \u00d7 {first['h']} patches at x = {first['x']}, y = {first['y']}" in story
    )
    assert f"relocated by x {second['x'] - first['x']}, y {second['y'] - first['y']}" in story
    assert f"t = {job['finish']:,}\nIt finished" in story
    assert page.inner_text("#running [aria-pressed=true]") == str(job["id"])
    assert page.inner_text("#round-story").startswith(f"Round {round['id']} ")

    views = ["#marks", "#chip", "#spacetime", "#utilization", "#queue", "#waits", "#lanes"]
    marked = {view: picture(page, view) for view in views}
    page.click("#unchoose")
    assert [view for view in views if picture(page, view) == marked[view]] == []


def test_a_click_on_a_box_chooses_its_job(show, small):
    page = show(small)
    page.click("#spacetime")
    assert page.inner_text("#chosen-name") == "job 0 (<script>)"
    page.locator("#time").fill("1150")
    page.click("#chip")
    assert page.inner_text("#chosen-name").startswith("job 1 ")


def test_space_time_turns_and_zooms(show, small):
    page = show(small)
    pictures = [picture(page, "#spacetime")]
    page.hover("#spacetime")
    page.mouse.down()
    page.mouse.move(1100, 500)
    page.mouse.up()
    pictures.append(picture(page, "#spacetime"))
    page.click("#space-in")
    pictures.append(picture(page, "#spacetime"))
    assert len(set(pictures)) == 3
    page.click("#space-reset")
    assert picture(page, "#spacetime") == pictures[0]


def test_the_protocol_view_steps_through_the_rounds(show, faulty):
    page, result = show(faulty), read_json(faulty / "result.json")
    while page.is_enabled("#round-before"):
        page.dispatch_event("#round-before", "click")
    for round in result["rounds"]:
        told = f"at t = {round['announced']:,}, with schedule point z = {round['schedule_point']:,}"
        assert told in page.inner_text("#round-story")
        assert ("abandoned" in page.inner_text("#round-story")) == (round["status"] == "abandoned")
        painted(page)
        start, end = json.loads(page.get_attribute("#lanes", "data-window"))
        assert start <= round["announced"] <= round["answered"] <= end
        page.locator("#round-after").evaluate("button => button.click()")
    assert [row[2] for row in table(page, "#incidents")] == [i["kind"] for i in result["incidents"]]


def test_names_stay_text(show, small, tmp_path):
    folder = shutil.copytree(small, tmp_path / "<b>%data%")
    page, jobs = show(folder), read_json(small / "result.json")["jobs"]
    assert (page.inner_text("h1"), page.title()) == ("<b>%data%", "<b>%data% · ftqmux report")
    assert [row[1] for row in table(page, "#jobs")] == [job["name"] for job in jobs]
    for job in jobs:
        page.locator("#jobs tbody tr").nth(job["id"]).click()
        assert job["name"] in page.inner_text("#story h2")
    assert f"It was rejected: {jobs[2]['reason']}" in page.inner_text("#story")
    assert page.locator("img, b, main script").count() == 0


def test_a_shared_machine_shows_who_got_what_and_who_waited_for_whom(show, shared):
    page = show(shared)
    assert "timed out 1 of 3 jobs" in page.inner_text("#notices")
    assert table(page, "#starved") == [["0", "1,000", "50", "<b>$b$"]]
    assert [row[:4] + row[7:10] for row in table(page, "#users")] == [
        ["<b>$b$", "1", "1", "0", "400,000", "1,500", "1,000"],
        ["a", "2", "1", "1", "360,000", "500", "0"],
    ]
    assert [row[0] for row in table(page, "#failures")] == ["0", "1", "2"]
    page.locator("#time").fill("250")
    assert page.inner_text("#state") == "Stalled for 100 steps (3.1 ms): <img src=x> $^$."
    page.locator("#time").fill("500")
    assert "They want 2 magic states per step, and the factories make 1" in page.inner_text(
        "#state"
    )
    page.locator("#timeline").click(position={"x": 300, "y": 10 + 2.5 * 17})
    story = page.inner_text("#story")
    assert "It was planned from z = " in story
    assert "It had waited for the end of\njob 0" in story
    assert "t = 2,500\nIt timed out at its limit, after 400 steps" in story
    page.locator("#story button:text-is('job 0')").last.click()
    assert "with user <b>$b$, team = <i>" in page.inner_text("#story")
    assert page.locator("img, b, i").count() == 0


def test_an_empty_run_says_so(show, empty):
    page = show(empty)
    assert page.inner_text("#notices") == "This run had no jobs."
    assert "NaN" not in page.inner_text("main")


def test_an_interrupted_run_shows_what_was_going_on(show, interrupted):
    page = show(interrupted)
    assert "was interrupted at t = 3,060" in page.inner_text("#notices")
    page.locator("#time").fill("2000")
    assert page.inner_text("#state") == "1 job running, on 50 of 400 patches."
    page.locator("#time").fill("3050")
    assert page.inner_text("#moment").endswith("z = 2,900")
    assert "the scheduler is late" in page.inner_text("#state")
    page.locator("#jobs tbody tr").nth(1).click()
    assert "still running when the run ended" in page.inner_text("#story")


def test_a_result_alone_is_enough(show, small, tmp_path):
    page = show(shutil.copy(small / "result.json", tmp_path))
    assert "There is no trace.msgpack" in page.inner_text("#notices")
    assert len(table(page, "#jobs")) == 3


def test_times_beyond_a_double_keep_every_digit(show, tmp_path):
    verified(cuboids((5, 5, 1001, 2**54 + 1)), out=tmp_path / "late")
    page = show(tmp_path / "late")
    [row] = table(page, "#jobs")
    times = [f"6,460,000 days\n{2**54 + later:,}" for later in (1, 1, 1002)]
    assert row[2:6] == [*times, "0"]
    # On one line for the number, and at most one more for its unit.
    lines = "(value) => value.scrollHeight / parseFloat(getComputedStyle(value).lineHeight)"
    fits = "(value) => value.scrollWidth <= value.clientWidth"
    makespan = page.locator(".tile", has_text=f"{2**54 + 1002:,} steps").locator(".value").first
    assert (round(makespan.evaluate(lines)) <= 2, makespan.evaluate(fits)) == (True, True)


def test_runs_stand_side_by_side_even_on_a_phone(show, busy, small, empty):
    page = show(busy, small, empty, width=360)
    rows = {name: values for name, *values in table(page, "#sides")}
    assert (rows["size_x"], rows["jobs done"]) == (["20", "12", "20"], ["60", "2", "0"])
    assert "seed" not in rows
    page.click("#tabs button:text-is('small')")
    assert len(table(page, "#jobs")) == 3
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_sweep_opens_on_panels_and_averages_over_seeds_alone(show, sweep):
    page = show(sweep)
    assert page.locator("figcaption").all_text_contents() == ["size_x = 10", "size_x = 20"]
    assert "size_x = 10" in page.inner_text("#sweep-notices")
    groups = table(page, "#sweep-groups")
    assert groups[0] == ["10", "mean", "0", "0", "", "", "", "", "", "", "2"]
    assert groups[8] == ["20", "mean", "0", "2", "6", "-19.41", "31.41", "2.828", "4", "8", "0"]
    assert table(page, "#sweep-runs")[8][-1] == "\u00d7 rejected 4 of 12 jobs"
    before = picture(page, "figure:first-child canvas")
    page.select_option("select[name='relative to']", "size_x = 20")
    assert {row[-2] for row in table(page, "#sweep-runs")[:8]} == {"0"}
    assert {row[-2] for row in table(page, "#sweep-runs")[8:16]} == {"-50"}
    assert picture(page, "figure:first-child canvas") != before


def test_a_sweep_has_the_intervals_of_plot_and_names_its_scales(show, study):
    """The `study` fixture works out the numbers."""
    page = show(study, "--split", "")
    assert table(page, "#sweep-groups")[0][:5] == ["0", "3", "4", "-0.9683", "8.968"]
    assert "n = 3 seeds. Bands are 95% confidence intervals" in page.inner_text("#sweep-charts")
    page.add_init_script(RECORD_CANVAS_TEXT)
    page = show(study, "--relative-to", "scheduler.latency=0")
    assert table(page, "#sweep-groups")[1][:5] == ["1ms", "3", "-20", "-44.84", "4.841"]
    assert "paired by seed" in page.inner_text("#sweep-charts")
    page = show(study, "--relative-to", "scheduler.latency=1s")
    page.wait_for_function("() => written.has('log scale beyond ±10')")
    assert "scheduler.latency, log scale above 1ms" in page.evaluate("[...written]")
    page.select_option("select[name='seed']", "0")
    assert "one seed, so it has no confidence interval" in page.inner_text("#sweep-charts")


def test_a_sweep_can_be_split_by_user(show, study):
    page = show(study)
    page.select_option("select[name='split by']", "user")
    assert page.input_value("select[name='metric']") == "mean_wait"
    assert table(page, "#sweep-groups")[0][:6] == ["0", "=é", "3", "20", "-4.841", "44.84"]
    page = show(study, "--where", "user=b")
    assert [row[2] for row in table(page, "#sweep-groups")] == ["40", "40", "40"]


def test_a_run_that_left_jobs_moves_neither_the_line_nor_the_scale(show, tmp_path):
    """Its cross is on the top edge whether its speedup is 900 or 90,000, so no pixel differs."""
    pictures = []
    for speedup in (900, 90_000):
        cases = expand(Sweep(1, ({"class": "A"},), grid={"size_x": [10, 20, 30]}), tmp_path)
        with open_store(tmp_path / str(speedup), cases, None) as store:
            for case, value, rejected in zip(cases, (2, speedup, 3), (0, 7, 0), strict=True):
                figures = {"speedup": value, "rejected": rejected}
                store.add(case, RunOutcome("complete", "", figures))
        page = show(store.folder)
        pictures.append(picture(page, "figure canvas"))
    assert pictures[0] == pictures[1]
    assert "They are on no line" in page.inner_text("#sweep-charts")
    page.select_option("select[name='metric']", "rejected")
    assert [row[2] for row in table(page, "#sweep-groups")] == ["0", "7", "0"]


def test_a_compared_run_that_left_jobs_gets_no_bar(show, small, faulty):
    bars = show(small, faulty).locator("#sides tr", has_text="speedup").locator(".bar")
    assert bars.evaluate_all("bars => bars.map((bar) => bar.style.width)") == ["0%", "100%"]


def test_the_pages_of_a_sweep_and_a_run_quote_a_crash(show, crashed):
    page = show(ROOT / "tests/stored/format-3/crashes/sweep")
    for part in ("#sweep-notices", "#sweep-runs"):
        assert "ZeroDivisionError: my bug" in page.inner_text(part)
    assert "ZeroDivisionError: my bug" in show(crashed).inner_text("#notices")


def test_a_sweep_opens_on_the_query_of_the_command(show, sweep):
    options = "--where size_x=20 --where scheduler.latency=1s --where scheduler.latency=1ms"
    page = show(sweep, *options.split(), "--relative-to", "scheduler.latency=0", width=360)
    assert [row[:4] for row in table(page, "#sweep-groups")] == [
        ["mean", "1ms", "2", "-2.5"],
        ["mean", "1s", "2", "-37.5"],
        ["fixed", "1ms", "2", "-5"],
        ["fixed", "1s", "2", "-75"],
    ]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_canvases_follow_the_colour_scheme(show, small):
    page = show(small)
    page.locator("#time").fill("1500")
    painted(page)
    assert page.evaluate(PATCH_COLOURS, [12, 6])[0][0] == "f4f5f7"
    page.emulate_media(color_scheme="dark")
    page.wait_for_function(f"() => ({PATCH_COLOURS})([12, 6])[0][0] === '101318'")


def test_a_run_of_days_is_shown_in_days_and_steps(show, days):
    page = show(days)
    assert "10 days\n34,560,000,000 steps" in page.inner_text("#headline")
    assert "10 days\n34,560,000,000" in page.inner_text("#jobs")
    page.add_init_script(RECORD_CANVAS_TEXT)
    painted(show(days))
    page.locator("#utilization").scroll_into_view_if_needed()
    page.wait_for_function("() => written.has('elapsed time t (steps in brackets)')")
    assert "2 days (6.91G)" in page.evaluate("[...written]")


def test_a_chip_of_several_modules_shows_its_seams_links_and_pairs(show, modular):
    page = show(modular)
    page.locator("#time").fill("1000")
    assert "chip of 3 modules" in page.inner_text("#about")
    state = page.inner_text("#state")
    assert "They want 3.5 magic states per step, and the factories make 3." in state
    assert "Links in use: 100% at seam 0, 0% at seam 1." in state
    assert table(page, "#across") == [["0", "0", "4,000", "3,000", "a"]]
    page.click("#across tbody tr")
    assert "It lay across seam 0, and used 4,000 Bell pairs." in page.inner_text("#story")
    for canvas, words in {
        "#links": "seam 0: demand 4, used 1 of 1 per step",
        "#module-loads": "module 0: demand 2.5, used 1 of 1 per step",
    }.items():
        page.locator(canvas).scroll_into_view_if_needed()
        painted(page)
        height = page.locator(canvas).bounding_box()["height"]
        page.hover(canvas, position={"x": 100, "y": height - 50})
        expect(page.locator("#tooltip")).to_contain_text(words)


def test_a_chip_of_one_module_has_no_section_on_modules(show, shared):
    assert show(shared).locator("#modules, #by-module").count() == 0
