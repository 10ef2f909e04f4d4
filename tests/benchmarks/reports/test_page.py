import csv
import json
import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.text import Text
from playwright.sync_api import sync_playwright

from benchmarks import sweep
from benchmarks.reports.canvas import Styles
from benchmarks.reports.figures import draw_figures
from benchmarks.reports.frames import arranged, results_frame
from benchmarks.reports.report_files import present_files, require_room
from benchmarks.trials.records import load_records
from estimators.fits.plots.look import theme

LABELS = ["<script>alert(1)</script>", "=1+1", "$a_b$", "../x", r"_$\oops{|[$ 50%"]
PUBLISHED = Path(__file__).parents[3] / "results" / "paper" / "report.html"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """A report in which the labels are estimators' names, alternatives' names and a failure's reason."""
    folder, rng = tmp_path_factory.mktemp("labels"), np.random.default_rng(0)
    table = pd.DataFrame(
        {"case": np.repeat(range(60), 2), "option": LABELS[:2] * 60, "price": rng.random(120)}
    )
    table.assign(choice=np.eye(2, dtype=int)[rng.integers(2, size=60)].ravel()).to_csv(
        folder / "<b>.csv", index=False
    )
    (folder / "bad.py").write_text(
        "from estimators import Estimator\nclass Bad(Estimator):\n"
        f"    def estimate(self, data, monitor): raise RuntimeError({'</pre>' + LABELS[0]!r})"
    )
    listed = ", ".join(f'{{use = "logit", label = {json.dumps(label)}}}' for label in LABELS)
    (folder / "study.toml").write_text(
        f"estimators = [{listed}]\nthreads = 1\n[section.a]\nd = 2\nn = 200\nseeds = 2\n"
        "[section.b]\ndata = '<b>.csv'\ncase = 'case'\nalternative = 'option'\nfolds = 2\n"
        "[section.c]\nestimators = 'bad.py'\nd = 2\nn = 200"
    )
    assert sweep.main(["--study", str(folder / "study.toml"), "--out", str(folder / "deep" / "out")]) == 1
    return folder / "deep" / "out"


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None and not os.environ.get("MNPBENCH_REQUIRE_PEERS"):
        pytest.skip("No Chromium or Chrome is on the PATH. Run: make browser")
    with sync_playwright() as playwright:
        flags = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@contextmanager
def opened(browser, path, width, **options):
    """It fails if the page, up to the end of the block, logs anything or asks for anything."""
    page, faults, requests = browser.new_page(viewport={"width": width, "height": 800}, **options), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    if options.get("java_script_enabled", True):
        page.locator("#controls").wait_for()
    yield page
    assert faults == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()]
    page.close()


@pytest.mark.parametrize("width", [1400, 360])
def test_the_pages_load_alone_and_fit_their_windows_with_all_unfolded(width, out, browser):
    for path in (out / "report.html", PUBLISHED):
        with opened(browser, path, width) as page:
            assert page.locator("#accuracy-table").is_hidden()
            page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate(
                "document.images.length > 5 && [...document.images].every(i => i.naturalWidth)"
            )
            assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
            assert (page.locator("script").count(), page.locator("b").count()) == (1, 0)
            for name in ("advice", "accuracy", "paired", "prediction", "provenance"):
                assert page.locator(f"#{name}-table td").first.is_visible()
            if path != PUBLISHED:
                assert {*LABELS, "floor"} <= set(page.locator("#accuracy-table td").all_inner_texts())
                assert set(LABELS) <= set(page.locator("#overview_time text").all_text_contents())
                assert LABELS[0] in page.locator("#failures-table").inner_text()


@pytest.mark.parametrize("font", ["system-ui", "monospace"])  # the second is wider than any system's own
def test_the_first_screen_has_the_answer_and_the_figure_or_else_the_plug_in(font, out, browser):
    with opened(browser, PUBLISHED, 1400) as page:
        page.add_style_tag(content=f"* {{ font-family: {font} !important }}")
        for part in (
            page.locator("#yours"),
            page.locator("#answers table:visible"),
            page.locator("#race svg:visible"),
        ):
            box = part.bounding_box()
            assert box["y"] + box["height"] <= 800
    with opened(browser, out / "report.html", 1400) as page:
        assert page.locator("#plugins-table").bounding_box()["y"] < page.locator("#race").bounding_box()["y"]


def estimators_in(figure):
    return figure.locator("[data-estimator]:not(.off)").evaluate_all(
        "parts => new Set(parts.map(part => part.dataset.estimator)).size"
    )


def test_a_figure_has_eight_estimators_until_the_reader_picks_others_or_more(browser):
    with opened(browser, PUBLISHED, 1400) as page:
        page.get_by_label("Alternatives", exact=True).fill("5")
        page.get_by_label("Choices", exact=True).fill("1000")
        race, overview = page.locator("#race svg:visible"), page.locator("#overview_time svg:visible")
        assert (estimators_in(race), estimators_in(overview)) == (8, 8)
        caption = page.locator("#race figcaption:visible").inner_text()
        absent = re.search("Left out: ([^ ,]+)[,.] ", caption)[1]
        assert absent not in race.locator("text").all_text_contents()

        page.click("#controls summary")
        page.check("#more")
        assert min(estimators_in(race), estimators_in(overview)) > 8
        page.uncheck("#more")
        page.get_by_role("button", name="None").click()
        page.get_by_label(absent, exact=True).check()
        assert race.locator("[data-estimator] text:visible").all_text_contents() == [absent]


@pytest.mark.parametrize("width", [1400, 360])
def test_the_controls_pick_a_problem_and_estimators(width, browser):
    with opened(browser, PUBLISHED, width) as page:
        page.click("#prediction summary")
        rows, race = page.locator("#prediction-table tbody tr:visible"), page.locator("#race svg:visible")
        everything, title = rows.count(), page.locator("#problem option").nth(2).text_content()
        page.select_option("#problem", label=title)
        assert page.locator("#prediction-table tbody th:visible").all_inner_texts() == [title]
        assert title.rpartition(", ")[2] in race.text_content()

        points, shown = race.locator("[data-estimator]:visible"), rows.count()
        before = estimators_in(race)
        page.click("#controls summary")
        page.get_by_label("msm", exact=True).uncheck()
        assert (rows.count(), estimators_in(race)) == (shown - 1, before - 1)
        assert "msm" not in rows.locator("td:first-child").all_inner_texts()
        page.get_by_role("button", name="None").click()
        assert points.count() == 0
        page.get_by_role("button", name="All", exact=True).click()

        cell = page.locator(".cell").last
        cell.click()
        assert page.input_value("#problem") == cell.get_attribute("data-pick")
        cell.click()
        assert rows.count() == everything


@pytest.mark.parametrize("width", [1400, 360])
def test_a_reader_gets_the_answer_for_the_nearest_problem_of_their_kind(width, browser):
    with opened(browser, PUBLISHED, width) as page:
        answer = page.locator("#answers [data-race]:visible")
        for kind, d, n, nearest, far in (
            ("single choices", 12, 80_000, "10 alternatives, 100,000 choices", False),
            ("single choices", 90, 500, "", True),
            (
                "households that differ",
                4,
                900,
                "200 households that differ), 4 alternatives, 800 choices",
                False,
            ),
        ):
            page.select_option("#yours select", label=f"Simulated: {kind}")
            page.get_by_label("Alternatives", exact=True).fill(str(d))
            page.get_by_label("Choices", exact=True).fill(str(n))
            assert nearest in answer.inner_text()
            assert page.locator("#far").is_visible() == far
            assert nearest.rpartition(", ")[2] in page.locator("#race svg:visible").text_content()
        (advised,) = re.findall(r"(\w+:random=all)\.$", answer.locator("strong").inner_text())
        command = f"mnpbench fit FILE --household COLUMN --estimator {advised}"
        assert answer.locator("pre").inner_text() == command
        assert re.search(r"Expect an RMSE of 0\.\d+ .* after [\d.]+ s", answer.inner_text())


def test_the_studys_page_is_under_3_mb():
    assert PUBLISHED.stat().st_size < 3e6


def test_the_page_reads_with_scripts_off(browser):
    with opened(browser, PUBLISHED, 1400, java_script_enabled=False) as page:
        assert page.locator("#controls").is_hidden()
        assert page.locator("#race svg:visible").count() == 1
        assert "mnpbench fit" in page.locator("#answers pre:visible").inner_text()
        assert "replications" in page.locator(".map .cell").first.inner_text()
        page.click("#accuracy summary")
        assert page.locator("#accuracy-table td").first.is_visible()


def test_labels_stay_text_in_tables_plots_and_paths(out):
    for path in out.rglob("*.csv"):
        cells = {cell for row in csv.reader(path.read_text().splitlines()) for cell in row}
        assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert "'=1+1" in pd.read_csv(out / "tables" / "accuracy.csv")["label"].tolist()

    latex = (out / "tables" / "accuracy.tex").read_text()
    for escaped in (
        r"\textless{}script\textgreater{}",
        r"\$a\_b\$",
        r"\_\$\textbackslash{}oops\{\textbar{}{[}\$ 50\%",
    ):
        assert escaped in latex

    tokens = MarkdownIt().enable("table").parse((out / "tables" / "accuracy.md").read_text())
    plain = [t.children[0].content for t in tokens if t.children and [c.type for c in t.children] == ["text"]]
    assert set(LABELS) <= set(plain)

    records = load_records(out / "records")
    with theme():
        frame = arranged(results_frame(records))
        _, figure = next(draw_figures(frame, records, Styles(frame)))
    assert set(LABELS) <= {text.get_text() for text in figure.findobj(Text) if not text.get_parse_math()}

    assert [path.name for path in out.parent.iterdir()] == ["out"]
    assert len(records) == 2 * 2 * len(LABELS) + 2 * 3 + 1
    for png in out.glob("figures/*.png"):
        assert png.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_every_file_of_the_report_is_known_as_ours(out):
    """A new table or figure needs its name in `report_files`."""
    written = {out / "report.html", *out.glob("tables/*"), *out.glob("figures/*")}
    assert written <= set(present_files(out, with_paper=False))
    require_room(out, with_paper=False, overwrite=False)
