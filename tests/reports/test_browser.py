"""The pages in a real browser, at the widths of a desktop and of a phone."""

import shutil

import pytest

pytestmark = pytest.mark.slow

PAGES = ["rule", "memory", "assets", "history", "dollars", "one_year", "frontier", "comparison"]
# Text that runs out of its box or off the page. A wide table may scroll inside its own frame.
CLIPPED = """() => [...document.querySelectorAll('h1, h2, h3, p, dt, dd, th, td, figure')]
    .filter(e => e.scrollWidth > e.clientWidth + 1
        || !e.closest('.scroll') && e.getBoundingClientRect().right > innerWidth)
    .map(e => e.textContent)"""
# How large each figure is shown, against the size that it was drawn for.
SCALES = "() => [...document.images].map(image => image.width / image.naturalWidth)"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not on the PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.mark.parametrize("width", [390, 1280])
@pytest.mark.parametrize("name", PAGES)
def test_a_page_opens_cleanly(browser, report, name, width):
    address = (report(name).folder / "report.html").as_uri()
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    messages, requests = [], []
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", messages.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    assert messages == []
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(CLIPPED) == []
    assert all(0.85 < scale < 1.5 for scale in page.evaluate(SCALES))
    page.close()
