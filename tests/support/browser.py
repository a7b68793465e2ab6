"""A real browser that talks to nothing but the page."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.conftest import require

CHROMIUM = shutil.which("chromium")
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
expect.set_options(timeout=60_000)


@contextmanager
def chromium_page():
    require(CHROMIUM, "Chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1366, "height": 680}, timezone_id="Asia/Tokyo")
        page.faults, page.asked = [], []
        page.on("pageerror", lambda error: page.faults.append(error))
        page.on("request", lambda request: page.asked.append(request.url))
        yield page
        browser.close()
