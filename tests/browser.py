"""Open a report in headless Chromium, and check what a reader would meet."""

import os
import re
import shutil
from pathlib import Path

import pytest

PHONE, PAPER = 360, 658  # pixels; the second is A4 inside the page's margins
_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
_OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
_BROKEN = "[...document.images].filter(i => !i.naturalWidth || !i.alt || i.width < 150).map(i => i.alt)"
_SMALLEST_TEXT = """Math.min(...[...document.querySelectorAll('p, li, td, figcaption')]
    .map(element => parseFloat(getComputedStyle(element).fontSize)))"""


def chromium():
    """The browser's path. Without one the test is skipped, except in CI, where it fails."""
    path = os.environ.get("FRACFIT_CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No Chromium on PATH or in FRACFIT_CHROMIUM.")
    return path


def check_page(path):
    """Assert that the page stands alone and reads well on a phone and on paper. Returns its visible text."""
    executable, address, requests, errors = chromium(), Path(path).resolve().as_uri(), [], []
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=["--disable-background-networking"])
        page = browser.new_page(viewport={"width": PHONE, "height": 740}, offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))  # what the page's own policy blocked
        page.goto(address)
        _check_screen(page)
        text = page.inner_text("body")
        _check_print(page)
        browser.close()
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert errors == []
    return text


def _check_screen(page):
    assert page.locator("script, iframe, object, embed").count() == 0
    assert page.locator("h1").count() == 1
    assert page.evaluate(_BROKEN) == []
    assert page.evaluate(_OVERFLOW) <= 0, "the page is wider than a phone"
    assert page.evaluate(_SMALLEST_TEXT) >= 12


def _check_print(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PAPER, "height": 980})
    assert page.evaluate(_OVERFLOW) <= 0, "the page is wider than the paper"
    assert page.evaluate(_BROKEN) == []
    pdf = page.pdf(format="A4")
    sheets, filled = len(re.findall(rb"/Type\s*/Page\b", pdf)), page.evaluate("document.body.scrollHeight") / 980
    assert 1 <= sheets <= 2 * filled + 1, "the printed sheets are mostly empty"
