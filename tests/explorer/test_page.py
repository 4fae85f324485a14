import csv
import math
import shutil

import pytest

import torchmoead as tm

OPTIONS = ["</script>", "<img src=x onerror=window.hacked=1>", "=1+1"]
NAMES = ["<img src=x onerror=window.hacked=1> mass", "=cmd|<b>gain</b>"]


@pytest.fixture(scope="module")
def result():
    def simulate(v):
        part = OPTIONS.index(v["</script>part"])
        return {NAMES[0]: v["size"] + part, NAMES[1]: v["size"] ** 0.5 + part, "<!--note": "@SUM(A1)"}

    variables = {"size": tm.Real(0, 1), "</script>part": tm.Choice(OPTIONS)}
    problem = tm.Problem.from_variables(
        simulate, variables, n_obj=2, pointwise=True, objective_names=NAMES, maximize=[False, True]
    )
    return tm.minimize(problem, tm.MOEAD.adaptive(40), evaluations=1500)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


def opened(browser, path):
    page = browser.new_context(offline=True, viewport={"width": 1400, "height": 1300}).new_page()
    page.faults = []
    page.on("pageerror", lambda error: page.faults.append(error))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "blob:", "about:")) or page.faults.append(request)
    )
    page.goto(path.as_uri())
    return page


def design_shown(page):
    return dict(zip(*(page.locator(f"#design {tag}").all_inner_texts() for tag in ("th", "td")), strict=True))


def test_a_user_brushes_weighs_clicks_and_downloads(browser, result, tmp_path):
    result.explore(tmp_path / "page.html", title="</title><script>window.hacked=1</script>")
    page, front = opened(browser, tmp_path / "page.html"), result.to_pandas()
    page.wait_for_selector("body[data-ready]")
    assert page.locator("#table tbody tr").count() == len(front)

    page.locator("#weights input").first.fill("10")
    expected = result.compromise([10, 50])[1][0].item()
    assert float(design_shown(page)[f"▼ {NAMES[0]}"]) == pytest.approx(expected, 1e-5)

    box = page.locator(".grip").first.bounding_box()
    page.mouse.move(x := box["x"] + box["width"] / 2, box["y"] + 1)
    page.mouse.down()
    page.mouse.move(x, box["y"] + box["height"] / 2)
    page.mouse.up()
    upper_half = front[front[NAMES[0]] >= (front[NAMES[0]].min() + front[NAMES[0]].max()) / 2]
    assert page.locator("#table tbody tr").count() == len(upper_half) < len(front)

    dot = page.locator("#scatter .scatterlayer .trace").first.locator(".point").nth(5).bounding_box()
    page.mouse.move(*(place := (dot["x"] + dot["width"] / 2, dot["y"] + dot["height"] / 2)))
    page.wait_for_selector("#scatter .hovertext")
    page.mouse.click(*place)
    page.wait_for_function("document.getElementById('design-title').textContent == 'Design 5'")
    assert float(design_shown(page)["size"]) == pytest.approx(front["size"][5], 1e-5)
    assert design_shown(page)["</script>part"] == front["</script>part"][5]

    with page.expect_download() as download:
        page.click("#download")
    header, *rows = csv.reader(download.value.path().read_text("utf-8-sig").splitlines())
    assert (
        header[:2] == [NAMES[0], f"'{NAMES[1]} (max)"]
        and [float(row[2]) for row in rows] == upper_half["size"].tolist()
    )
    assert {row[3] for row in rows} == {OPTIONS[1], "'=1+1"} and rows[0][4] == "'@SUM(A1)"
    assert page.evaluate("window.hacked") is None and not page.locator("img, #scatter b").count() and not page.faults


def test_a_notebook_shows_text_as_text(browser, result, tmp_path):
    (tmp_path / "cell.html").write_text(result._repr_html_() + result.explore()._repr_html_(), "utf-8-sig")
    page = opened(browser, tmp_path / "cell.html")
    page.frames[1].wait_for_selector("body[data-ready]")
    assert NAMES[0] in page.inner_text("table") and page.locator("img").count() == 1
    assert [frame.evaluate("window.hacked") for frame in page.frames] == [None, None] and not page.faults


def test_the_command_takes_a_table_and_thins_a_large_front(command, tmp_path):
    rows = (f"{x},{x * 2},{'ab'[x % 2]}" for x in range(12_000))
    (table := tmp_path / "front.csv").write_text("\n".join(["cost,gain (max),kind", *rows]))
    assert "gain (max)" in command("explore", table)
    assert "thinned: 10,000 of its 12,000" in (tmp_path / "front.html").read_text("utf-8")
    assert "would be overwritten" in command("explore", table, "--out", table, status=2)


def test_the_axes_follow_the_variables_and_show_limits_and_targets(browser, tmp_path):
    def measure(v):
        water = 14.5 + math.log10(v["dose"]) + v["size"] / 100
        return {"taste": water + v["heat"] / 100, "water": water, "spread": 5.5 + v["heat"] / 100}

    variables = {"dose": tm.Real(1e-3, 1, log=True), "size": tm.Choice([1, 2.5, 10], ordered=True)}
    variables |= {"heat": tm.Integer(20, 90, step=7), "constant": tm.Real(3, 3)}
    names = {"objective_names": ["taste", "water"], "constraint_names": ["spread"], "maximize": [True, False]}
    job = {"targets": {"water": 12}, "limits": {"spread": (5, 7)}}
    problem = tm.Problem.from_variables(measure, variables, n_obj=2, n_con=1, pointwise=True, **names, **job)
    result = tm.minimize(problem, tm.NSGA2(60), evaluations=60)
    result.explore(tmp_path / "page.html")
    page = opened(browser, tmp_path / "page.html")
    page.wait_for_selector("body[data-ready]")
    ticks = page.evaluate("Object.fromEntries(parallel.axes.map((each) => [each.name, ticksOf(each).tickvals]))")
    assert "constant" not in ticks and set(ticks["size"]) <= {1, 2.5, 10} and set(ticks["heat"]) <= {*range(20, 91, 7)}
    middle, low, high = page.evaluate("[valueOf(variables[0], 0.5), variables[0].low, variables[0].high]")
    assert middle == pytest.approx(math.sqrt(low * high)) and page.locator(".limit").count() == 3
    page.locator("#weights input").first.fill("10")
    expected = result.compromise([10, 50])[1][1].item()
    assert float(design_shown(page)["◎ water (target 12)"]) == pytest.approx(expected, 1e-5)
    page.select_option("#x", label="dose")
    assert page.evaluate("byId('scatter').layout.xaxis.type") == "log" and not page.faults
