"""report.html in a real browser."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import cprior_fem as cp
from cprior_fem._post.report import report_html
from helpers import arch

DRAWN = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--no-first-run"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report, which must raise no error and ask for no other file."""
    page, faults, path = (
        browser.new_page(viewport={"width": 1100, "height": 1000}),
        [],
        tmp_path / "r.html",
    )
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda r: r.url.startswith(("data:", path.as_uri())) or faults.append(r.url))

    def open_report(result):
        path.write_text(report_html(result._solution, b""), encoding="utf-8")
        page.goto(path.as_uri())
        return page

    yield open_report
    page.close()
    assert faults == []


def on_screen(page):
    page.evaluate(DRAWN)
    return np.reshape(page.evaluate("[...document.getElementById('after').drawn.screen]"), (-1, 2))


def picture(page):
    page.evaluate(DRAWN)
    return page.evaluate("document.getElementById('after').toDataURL()")


def hover(page, result, row):
    middle = on_screen(page)[result.problem.lattice.ends[row]].mean(axis=0)
    page.locator("#after").hover(position=dict(zip("xy", middle.tolist(), strict=True)))
    return page.inner_text("#tip").split("\n")


def test_the_report_leads_with_the_verdict_and_the_error(show, problem_file):
    result = cp.design(cp.Problem.read(problem_file), bounds=[4, 5], tolerance=0.1)
    page = show(result)
    assert page.inner_text("h1") == "Unsound: the target was not met"
    assert f"shape error: {result.summary['shape_error']:.4g} mm" in page.inner_text("header")
    assert all(each["message"] in page.inner_text("header") for each in result.warnings)
    assert "Joints are pins" in page.inner_text("body")


def test_the_slider_plays_the_loading(show, sheet):
    page, nodes = show(sheet), sheet.problem.lattice.nodes
    loaded = on_screen(page)
    page.fill("#load", "0")
    rest = on_screen(page)
    scale = np.ptp(rest[:, 0]) / np.ptp(nodes[:, 0])
    assert (loaded - rest) * [1, -1] / scale == pytest.approx(sheet.displacement, abs=1e-3)
    page.fill("#load", "500")
    assert (
        hover(page, sheet, 40)[-1]
        == f"force {sheet._solution.cases[0].trace.frames[4].force[40]:.4g} N"
    )
    page.click("#play")
    page.wait_for_function("document.getElementById('factor').textContent === '1.00'")
    assert on_screen(page) == pytest.approx(loaded)
    pictures = set()
    for colouring in ("material", "stretch", "force", "warnings"):
        page.select_option("#colour", colouring)
        pictures.add(picture(page))
    assert len(pictures) == 4


def test_hover_tells_of_a_member_and_names_stay_text(show, oddly_named, odd_names):
    page = show(oddly_named)
    for row, name in enumerate(odd_names):
        tip = hover(page, oddly_named, row)
        assert tip[:2] == [f"member +m{row}</script>", name]
        assert tip[-2:] == [f"stretch {oddly_named.stretch[row]:.4g}", "force 1 N"]
        assert (
            name in page.inner_text("#legend") and name in page.locator(".wide").last.inner_text()
        )
    assert page.locator("b").count() == 0


def test_3d_can_be_turned_and_put_back(show, tower):
    page = show(tower)
    first, box = picture(page), page.locator("#after").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 200, box["y"] + 100, steps=2)
    page.mouse.up()
    assert picture(page) != first
    page.dblclick("#after")
    assert picture(page) == first


def test_a_lattice_in_one_plane_is_seen_face_on(show, sheet, upright):
    flat, turned = on_screen(show(sheet)), on_screen(show(upright))
    assert np.corrcoef(flat[:, 1], turned[:, 1])[0, 1] == pytest.approx(1)


def test_members_can_be_coloured_by_what_else_varies(show):
    page = show(cp.solve(arch(0.001, material=cp.Linear([1.0, 2.0]), area=[3.0, 1.0])))
    page.select_option("#colour", "area")
    page.evaluate(DRAWN)
    assert page.text_content("#legend") == "area (mm²)" + "1" + "3"


def test_each_case_can_be_shown(show):
    held = [cp.Support([1, 3])]
    cases = [cp.Case(n, held, [cp.Force([2], [0, f])]) for n, f in (("up", 0.05), ("down", -0.05))]
    with pytest.raises(cp.SolveError) as failure:
        cp.solve(replace(arch(1), supports=(), loads=(), cases=cases))
    page = show(failure.value.result)
    assert f"load factor reached: {failure.value.load_factor:.6g}" in page.inner_text("header")
    raised = on_screen(page)[1, 1]
    page.select_option("#case", "down")
    assert on_screen(page)[1, 1] > raised
    assert page.inner_text("#factor") == f"{failure.value.load_factor:.4f}"


def test_a_motion_too_small_to_see_is_enlarged_and_says_so(show):
    result = cp.solve(arch(1e-7))
    page = show(result)
    assert "enlarged" in page.inner_text("#enlarged")
    assert hover(page, result, 0)[-2].startswith("stretch 1 − 1.74")
    page.select_option("#gain", "true size")
    page.evaluate(DRAWN)
    assert page.inner_text("#enlarged") == ""


def test_the_report_works_with_a_hundred_thousand_members(show, tmp_path):
    lattice = cp.Lattice.fill(
        [[0, 0], [183, 0], [183, 183], [0, 183]], 1, area=0.1, pattern="squares"
    )
    left, right = (cp.Box([x, -1], [x, 200]) for x in (0, 183))
    loads = [cp.Force(right, [0.01, 0])]
    result = cp.solve(cp.Problem(lattice, cp.Linear(1.0), [cp.Support(left)], loads, steps=2))
    page = show(result)
    assert len(lattice.ends) > 100_000 and (tmp_path / "r.html").stat().st_size < 15e6
    loaded = picture(page)
    page.fill("#load", "500")
    assert picture(page) != loaded
    page.locator("#after").hover()
    assert page.inner_text("#tip").startswith("member ")
