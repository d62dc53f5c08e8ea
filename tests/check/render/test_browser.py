"""The page in a real browser, copied away from its folder and opened as a local file."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

NO_NETWORK = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser(program):
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=NO_NETWORK)
        yield browser
        browser.close()


@pytest.mark.parametrize("width", [1280, 360], ids=["desktop", "phone"])
def test_page(browser, report, awkward, tmp_path, width):
    alone = shutil.copy(report / "index.html", tmp_path / "page.html")
    page = browser.new_page(viewport={"width": width, "height": 700}, offline=True)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(alone.as_uri())

    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert complaints == []
    assert page.title() == "a <b> & c"
    assert page.locator("b, script").count() == 0
    assert page.locator("[id='first/names'] td:first-child").all_inner_texts() == awkward
    assert page.locator("h2 .verdict").all_inner_texts() == ["FAILED", "passed"]
    assert page.evaluate("[...document.images].map(image => image.naturalWidth)") == [1300]

    # A wide table scrolls by itself, and the page does not.
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    wide = page.locator("[id='first/headings'] .scroll")
    assert wide.evaluate("box => { box.scrollLeft = 50; return box.scrollLeft }") == 50

    page.get_by_role("link", name="Second").click()
    assert 0 <= page.locator("#first-2 h2").bounding_box()["y"] < 700
    page.close()
