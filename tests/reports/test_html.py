"""The HTML report, in a real browser."""

import random
import shutil
from itertools import combinations

import pyarrow as pa
import pytest

import sdp_spark
from sdp_spark.cli.main import main
from sdp_spark.model.names import quoted
from tests.dirty import order_lines, table_of
from tests.tables import as_arrow, random_rows

pytestmark = pytest.mark.heavy

PHONE = {"width": 375, "height": 700}


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs the system package chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-quic"])


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page. Any request, dialog or error fails the test."""
    troubles = []

    def show(text, **context):
        (file := tmp_path / "report.html").write_text(text, encoding="utf-8")
        page = browser.new_page(**context)
        page.on("request", lambda r: r.url == file.as_uri() or troubles.append(r.url))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", troubles.append)
        page.goto(file.as_uri())
        return page

    yield show
    assert troubles == []


def test_names_stay_text_in_every_section(show, hostile):
    page = show(sdp_spark.discover(hostile).render("html"))
    headings = ["Findings", "Graph", "Ranking", "Proposed splits", "Columns", "How the run went"]
    assert page.locator("h2").all_inner_texts() == headings
    assert page.locator(".node").all_inner_texts() == list(map(quoted, hostile.column_names[:3]))
    assert page.locator("script").count() == 1


@pytest.mark.parametrize("form", ["page", "notebook"])
def test_the_ranking_sorts_by_number(show, form):
    profile = sdp_spark.discover(as_arrow(random_rows(random.Random(1), 300, 9), 9), 30)
    page = show(profile.render("html") if form == "page" else profile._repr_html_() * 2)
    ranking = page.locator("table").first
    for order in (sorted, lambda numbers: sorted(numbers, reverse=True)):
        ranking.get_by_role("button", name="Redundancy").click()
        shown = [int(text) for text in ranking.locator("td:nth-child(3)").all_inner_texts()]
        assert shown == order(fd.redundancy for fd in profile.fds)
    assert len(set(shown)) > 3


def test_100_fds_of_223_columns_fit_a_phone_in_the_dark(show):
    names = [f"a_rather_long_column_name_number_{at}" for at in range(223)]
    table = pa.table([[row % (at + 2) for row in range(500)] for at in range(223)], names)
    page = show(sdp_spark.discover(table, 100).render("html"), viewport=PHONE, color_scheme="dark")
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert (
        page.evaluate("getComputedStyle(document.documentElement).backgroundColor")
        == "rgb(18, 23, 30)"
    )
    assert [each.locator("tbody tr").count() for each in page.locator("table").all()][::2] == [
        100,
        223,
    ]


def test_checks_and_monitor_runs_have_pages_too(show, hostile, tmp_path):
    first, second = hostile.column_names[:2]
    page = show(sdp_spark.check(hostile, [(second, first)]).render("html"))
    assert repr(f"{first} 0") in page.locator(".items").inner_text()
    (tmp_path / "m.toml").write_text('[[sources]]\nname = "<img src=x>"\npath = "nothing.csv"')
    assert main(["monitor", str(tmp_path / "m.toml"), "-o", str(tmp_path / "m.html")]) == 2
    page = show((tmp_path / "m.html").read_text())
    assert page.locator("td").all_inner_texts()[:2] == ["FAILED", "<img src=x>"]


def test_an_audit_leads_with_what_to_act_on_and_marks_the_odd_cells(show, hostile):
    rows, _ = order_lines(dirt=0)
    name = rows[0]["category"] = hostile.column_names[0]
    table = table_of(rows).rename_columns([*list(rows[0])[:-2], name, "price"])
    page = show(sdp_spark.audit(table, examples=1).render("html"), viewport=PHONE)
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert page.locator("h2").first.inner_text() == "Key"
    assert page.locator("td .bad").all_inner_texts() == [repr(name)]
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


@pytest.mark.parametrize("viewport", [{"width": 1200, "height": 900}, PHONE])
def test_a_diagram_of_70_tables_fits_and_no_box_covers_another(show, hostile, viewport):
    names = [
        hostile.column_names[0],
        *(f"a_long_table_name_{a}{b}" for a in "bcdfghk" for b in "lmnpqrtvwx"),
    ]
    tables = {}
    for at, name in enumerate(names[:70]):
        ids = [
            [f"{n}-{row % size:03}x" for row in range(40)] for n, size in ((at, 40), (at // 9, 20))
        ]
        tables[name] = pa.table(ids[: 1 + bool(at)], ["id", "owner"][: 1 + bool(at)])
    page = show(sdp_spark.schema(tables).render("html"), viewport=viewport)
    assert page.locator(".schema li").count() == 69
    assert names[0] in page.locator(".schema b").all_inner_texts()
    assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
    boxes = page.evaluate(
        "[...document.querySelectorAll('.node')].map(n => n.getBoundingClientRect())"
    )
    for a, b in combinations(boxes, 2):
        assert min(a["right"], b["right"]) <= max(a["left"], b["left"]) or min(
            a["bottom"], b["bottom"]
        ) <= max(a["top"], b["top"])
