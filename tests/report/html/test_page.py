import json
import shutil
from html.parser import HTMLParser
from urllib.parse import unquote

import numpy as np
import pytest

from episweep.claims.check import write_claims
from episweep.report.figures.hover_values import write_points
from episweep.report.figures.panels import choose_view
from episweep.report.figures.planes.maps import draw_regime_map
from episweep.report.html.equations import mathml
from episweep.report.html.page import write_page
from episweep.report.stored import StoredStudy

MARKUP = "<b>\"bold\" & 'so' on</b></script>"
NAME = "my study #1 (50%)"
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]
MODEL = {
    "name": MARKUP,
    "description": MARKUP,
    "source": MARKUP,
    "states": {"S": 0.99, "I": 0.01},
    "parameters": {"beta": {"value": 2, "description": MARKUP, "units": MARKUP}, "gamma": 1},
    "flows": [{"S -> I": "where(t < 3, beta, 0)*S*I"}, {"I -> S": "gamma*I"}],
    "infected": ["I"],
    "claims": [{"source": MARKUP, "when": "beta > 1", "then": "r0 > 1"}],
}


@pytest.fixture(scope="module")
def index(store, tmp_path_factory):
    def outcomes(beta, gamma):
        r0 = np.stack([beta / gamma, 1e-200 * beta / gamma])
        return {"r0": r0, "regime": r0 > 1, "period": np.nan}

    results = tmp_path_factory.mktemp("results")
    (results / "model.yaml").write_text(json.dumps(MODEL))
    axes = {"beta": [0.1, 1, 10, 100], "gamma": [1, 2, 3]}
    options = {"log": ["beta"], "variants": ["plain", MARKUP], "description": MARKUP}
    folder = store(results / NAME, results / "model.yaml", axes, outcomes, **options)
    write_claims(folder / "outcomes.nc", folder)
    with StoredStudy(folder) as study:
        view = choose_view(study, None)
        draw_regime_map(study, view, [], [], folder / "figures")
        write_points(study, view, study.scalars, folder / "figures")
    write_page(results, [NAME], papers=False)
    return results / "index.html"


def tags(html):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attrs: found.append((tag, dict(attrs)))
    parser.feed(html)
    return found


def test_text_from_files_stays_text(index):
    names = [tag for tag, _ in tags(index.read_text())]
    assert "b" not in names
    assert names.count("script") == 1
    assert "b" not in dict(tags(mathml(r"x < y \text{<b>}")))


def test_every_link_leads_to_a_local_file_or_a_section(index):
    found = [attrs for _, attrs in tags(index.read_text())]
    targets = {a[key] for a in found for key in ("href", "src", "data-points") if key in a}
    anchors = {f"#{a['id']}" for a in found if "id" in a}
    files = [index.parent / unquote(target) for target in targets - anchors - {"data:,"}]
    assert {file.name for file in files} == {
        *("outcomes.nc", "claims.csv", "regime_map.png", "regime_map.pdf", "points.js")
    }
    assert all(file.is_file() for file in files)


@pytest.fixture(scope="module")
def page(index):
    chromium = shutil.which("chromium") or pytest.skip("needs chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page, errors, requests = browser.new_page(offline=True), [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(index.as_uri())
        yield page
        browser.close()
    assert not errors
    assert all(url.startswith("file:") for url in requests)


@pytest.mark.parametrize(
    ("panel", "x", "y", "expected"),
    [
        (0, 0.6, 0.9, {"beta": "10", "gamma": "3", "r0": "3.3333", "regime": "endemic"}),
        (0, 0.1, 0.5, {"beta": "0.1", "gamma": "2", "r0": "0.05", "regime": "disease-free"}),
        (1, 0.9, 0.1, {"variant": MARKUP, "beta": "100", "r0": "1e-198", "period": "no value"}),
    ],
)
def test_pointing_at_a_map_shows_that_point(page, panel, x, y, expected):
    image, tip = page.locator("img[data-maps]"), page.locator("#tip")
    image.scroll_into_view_if_needed()
    page.mouse.move(0, 0)
    tip.wait_for(state="hidden")
    left, bottom, width, height = json.loads(image.get_attribute("data-maps"))[panel]["box"]
    size = image.bounding_box()
    across, down = left + x * width, 1 - bottom - y * height
    image.hover(position={"x": across * size["width"], "y": down * size["height"]})
    tip.wait_for()
    shown = dict(row.split("\t") for row in tip.locator("tr").all_inner_texts())
    assert expected.items() <= shown.items()


def test_the_browser_sets_equations_and_the_flow_diagram(page):
    over, under = (page.locator(".equations mfrac > *").nth(i).bounding_box() for i in (0, 1))
    assert over["y"] + over["height"] <= under["y"]
    assert page.locator(".flows").first.locator("title").all_text_contents() == ["S → I", "I → S"]
    assert page.get_by_text(MARKUP, exact=True).first.is_visible()
