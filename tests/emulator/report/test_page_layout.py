"""The report's first screen, its navigation and its colours, in a real browser."""

import json
import shutil

import pytest
from playwright.sync_api import expect

from ftqmux.emulator.inputs.workload import Workload
from ftqmux.protocols.geometry import Shape
from tests.emulator.report import test_page
from tests.emulator.report.test_page import JOB_COLOURS, PATCH_COLOURS, RECORD_CANVAS_TEXT, painted
from tests.support import cuboids, read_json, verified

browser, show, pytestmark = test_page.browser, test_page.show, test_page.pytestmark

PALETTE, GREY = [*JOB_COLOURS, "9977ee"], "dddddd"
HOSTILE = ["<img src=x onerror=alert(1)>", "__proto__", "none", "\u202e" + "W" * 300, ""]
SWATCHES = """(nodes) => nodes.map((node) =>
    [node.textContent, getComputedStyle(node).getPropertyValue("--key").slice(1)])"""
COLOURS_ON_CANVAS = """(canvas) => {
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
    const counts = new Map();
    for (const pixel of new Uint32Array(data.buffer))
        counts.set(pixel, (counts.get(pixel) ?? 0) + 1);
    return [...counts].filter(([, count]) => count > 100).map(([pixel]) =>
        [0, 8, 16].map((shift) => ((pixel >> shift) & 255).toString(16).padStart(2, "0")).join(""));
}"""


def run_of(users, folder):
    """One job for each user, side by side from t = 0. Each job is longer than the one before."""
    workload = Workload()
    for i, user in enumerate(users):
        workload.add(Shape(1, 20, 1000 + i), user=user, priority=i % 2)
    verified(workload, {"size_x": max(20, len(users)), "scheduler.latency": 0}, out=folder)
    return folder


def swatches(page, selector):
    return [tuple(pair) for pair in page.locator(selector).evaluate_all(SWATCHES)]


def colours_on(page, canvas):
    painted(page)
    return set(page.locator(canvas).evaluate(COLOURS_ON_CANVAS))


def links(page):
    return page.locator("nav a").all_text_contents()


def assert_chip_is_on_the_first_screen(page):
    assert page.evaluate("[scrollY, document.documentElement.scrollWidth]") == [0, 1400]
    bar, chip = (page.locator(part).bounding_box() for part in ("#transport", "#chip"))
    assert 0 < bar["y"] + bar["height"] < chip["y"] < chip["y"] + chip["height"] <= 900
    frame = page.evaluate("JSON.parse(document.getElementById('chip').dataset.frame)")
    assert 0 <= frame["left"] < frame["right"] <= chip["width"]
    assert 0 <= frame["top"] < frame["bottom"] <= chip["height"]
    assert max(frame["right"] - frame["left"], frame["bottom"] - frame["top"]) >= 250


@pytest.mark.parametrize(
    ("width", "height", "modules"), [(20, 20, 1), (20, 80, 4), (516, 29, 1), (1024, 1024, 1)]
)
def test_every_chip_is_whole_on_the_first_screen(show, tmp_path, width, height, modules):
    chip = {"size_x": width, "size_y": height, "modules.count": modules}
    verified(cuboids((9, 9, 100)), chip, out=tmp_path / "run")
    assert_chip_is_on_the_first_screen(show(tmp_path / "run", width=1400))


def test_a_long_summary_warnings_and_other_runs_leave_the_chip_in_view(show, modular, tmp_path):
    assert_chip_is_on_the_first_screen(show(modular, width=1400))
    failed = shutil.copytree(modular, tmp_path / ("a long name " * 15).strip())
    failure = {"status": "failed", "error": "a long error " * 500}
    (failed / "result.json").write_text(json.dumps(read_json(failed / "result.json") | failure))
    others = [shutil.copytree(modular, tmp_path / f"{'run ' * 10}{i}") for i in range(8)]
    page = show(failed, *others, width=1400)
    assert "a long error" in page.inner_text("#notices")
    assert_chip_is_on_the_first_screen(page)


def test_the_links_are_those_of_the_sections_that_a_run_has(show, small, modular, sweep):
    plain = ["Summary", "Utilization", "Rounds", "Jobs", "Failures", "Config"]
    assert links(show(small)) == ["Chip", *plain]
    assert links(show(sweep)) == ["Charts", "Runs"]
    page = show(modular, small)
    assert {"Comparison", "Plan and execution", "Magic states", "Links", "Users"} < set(links(page))
    page.click("#tabs button:text-is('small')")
    assert links(page) == ["Chip", "Comparison", *plain]
    assert page.is_visible("#sides")


@pytest.mark.parametrize("width", [1400, 360])
def test_the_keyboard_reaches_each_section_and_its_link_is_marked(show, modular, width):
    page = show(modular, width=width)
    page.keyboard.press("Tab")
    assert page.inner_text(":focus") == "Chip"
    for link in page.locator("nav a").all():
        link.press("Enter")
        expect(page.locator("nav [aria-current]")).to_have_text([link.text_content()])
        expect(link).to_be_in_viewport(ratio=0.99)
        top = page.locator(link.get_attribute("href")).bounding_box()["y"]
        bars = [page.locator(bar).bounding_box() for bar in ("nav", "#transport")]
        assert max(bar["y"] + bar["height"] for bar in bars) <= top < 850
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_scrolling_moves_the_mark(show, modular):
    page = show(modular)
    page.evaluate("document.getElementById('links').scrollIntoView()")
    expect(page.locator("nav [aria-current]")).to_have_text(["Links"])
    page.evaluate("scrollTo(0, 0)")
    expect(page.locator("nav [aria-current]")).to_have_text(["Chip"])


def test_an_address_opens_the_page_at_its_section(show, browser, modular):
    page = browser.new_page(offline=True)
    page.goto(f"{show(modular).url}#users")
    expect(page.locator("nav [aria-current]")).to_have_text(["Users"])
    expect(page.locator("#users h2")).to_be_in_viewport()
    page.close()


def test_a_user_has_one_colour_in_every_view(show, shared):
    """Job 0 is that of the first user by name, and jobs 1 and 2 are those of the second."""
    page, (blue, orange, yellow) = show(shared), PALETTE[:3]
    assert yellow in colours_on(page, "#timeline")
    page.select_option("#colour-by", "user")
    for legend in ("#colour-keys .key", "#share-keys .key", "#users .key"):
        assert swatches(page, legend) == [("<b>$b$", blue), ("a", orange)]
    for table in ("#jobs .key", "#failures .key"):
        assert swatches(page, table) == [("0", blue), ("1", orange), ("2", orange)]
    for canvas in ("#timeline", "#shares"):
        assert colours_on(page, canvas) & set(PALETTE) == {blue, orange}
    page.locator("#time").fill("2300")
    assert colours_on(page, "#chip") & set(PALETTE) == {orange}
    expect(page.locator("#running button")).to_have_css("background-color", "rgb(238, 136, 102)")
    # The top of a box is 4% lighter than its colour. Job 2 lies on top.
    assert colours_on(page, "#spacetime") & {"f88d6a", "f8e68d"} == {"f88d6a"}
    page.select_option("#colour-by", "job")
    assert colours_on(page, "#spacetime") & {"f88d6a", "f8e68d"} >= {"f8e68d"}


@pytest.mark.parametrize("count", [1, 8])
def test_up_to_eight_users_have_a_colour_each(show, tmp_path, count):
    users = [f"u{i}" for i in range(count)]
    page = show(run_of(users, tmp_path / "run"))
    page.select_option("#colour-by", "user")
    assert swatches(page, "#colour-keys .key") == list(zip(users, PALETTE, strict=False))
    page.locator("#time").fill("500")
    painted(page)
    assert [column[1] for column in page.evaluate(PATCH_COLOURS, [20, 20])[:count]] == PALETTE[
        :count
    ]


def test_of_200_users_the_largest_have_colours_and_any_can_be_highlighted(show, tmp_path):
    users = [f"u{i}" for i in range(200)]
    page = show(run_of(users, tmp_path / "run"), width=1400)
    page.select_option("#colour-by", "user")
    largest = zip(users[-8:], PALETTE, strict=True)
    assert swatches(page, "#colour-keys .key") == [*largest, ("192 more", GREY)]
    page.select_option("#only-group", "u3")
    assert swatches(page, "#colour-keys .key") == [("u3", PALETTE[0]), ("199 more", GREY)]
    assert [job for job, colour in swatches(page, "#jobs .key") if colour != GREY] == ["3"]


def test_names_of_users_stay_text_and_the_legend_stays_small(show, tmp_path):
    page = show(run_of(HOSTILE, tmp_path / "run"), width=1400)
    page.select_option("#colour-by", "user")
    legend = dict(swatches(page, "#colour-keys .key"))
    assert set(legend) == {*HOSTILE[:-1], "(no user)"}
    assert len(set(legend.values())) == len(HOSTILE)
    assert page.locator("#colour-keys").bounding_box()["height"] < 45
    assert_chip_is_on_the_first_screen(page)
    for index in range(1, len(HOSTILE) + 1):
        page.select_option("#only-group", index=index)
        assert [colour for _, colour in swatches(page, "#jobs .key")].count(GREY) == 4
    assert page.locator("img").count() == 0


def test_a_user_keeps_a_colour_from_run_to_run(show, tmp_path):
    page = show(run_of(["a", "b"], tmp_path / "both"), run_of(["b"], tmp_path / "one"))
    page.select_option("#colour-by", "user")
    page.click("#tabs button:text-is('one')")
    assert swatches(page, "#colour-keys .key") == [("b", PALETTE[1])]


def test_a_compared_run_with_other_users_has_colours_too(show, tmp_path):
    first, second = ([f"{letter}{i}" for i in range(8)] for letter in "ab")
    page = show(run_of(first, tmp_path / "first"), run_of([*second[1:], "a5"], tmp_path / "second"))
    page.select_option("#colour-by", "user")
    page.click("#tabs button:text-is('second')")
    legend = dict(swatches(page, "#colour-keys .key"))
    assert (legend["a5"], set(legend.values())) == (PALETTE[5], set(PALETTE))


def test_priority_and_status_are_offered_where_they_differ(show, shared, busy, tmp_path):
    assert show(busy).is_hidden("#colours")
    page = show(shared)
    assert page.locator("#colour-by option").all_text_contents() == ["job", "user", "status"]
    page.select_option("#colour-by", "status")
    assert [colour for _, colour in swatches(page, "#jobs .key")] == [PALETTE[0], *PALETTE[:2]]
    page = show(run_of(["", ""], tmp_path / "run"))
    page.select_option("#colour-by", "priority")
    assert [name for name, _ in swatches(page, "#colour-keys .key")] == ["priority 1", "priority 0"]
    assert swatches(page, "#jobs .key") == [("0", PALETTE[1]), ("1", PALETTE[0])]


def test_the_time_bar_space_time_and_a_history_speak_of_days(show, days):
    page = show(days)
    page.add_init_script(RECORD_CANVAS_TEXT)
    page = show(days)
    assert page.inner_text("#duration") == "5 days"
    assert "4 days" in page.evaluate("[...written]")  # Other axes have the steps beside it.
    page.locator("#jobs tbody tr").nth(1).click()
    assert "t = 10 days (34,560,000,000 steps)\nIt finished" in page.inner_text("#story")
    page.hover("#chip")
    expect(page.locator("#tooltip")).to_contain_text("waited 5 days")


def test_a_view_late_in_a_long_run_has_short_ticks(show, tmp_path):
    workload = cuboids((5, 5, 10), (5, 5, 10, 10**10))
    verified(workload, {"scheduler.latency": "200steps"}, out=tmp_path / "run")
    show(tmp_path / "run").add_init_script(RECORD_CANVAS_TEXT)
    written = show(tmp_path / "run").evaluate("[...written]")
    assert any(text.startswith("time (steps) after t = 3.59 days") for text in written)
    assert [text for text in written if ",999." in text or ",000." in text] == []
