import shutil

import pytest
from playwright.async_api import async_playwright, expect

from tests.support.console import interval, running_console, two_units
from tests.support.system import require

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
expect.set_options(timeout=30_000)


@pytest.fixture
async def console():
    """With 10:00 to 10:10 settled, and both units on schedule."""
    async with running_console() as running:
        await running.send(two_units(), interval(0), interval(1))
        yield running


@pytest.fixture
async def page():
    """In a zone far from New York. It must meet no error of script, and ask nothing of another host."""
    require("chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page = await browser.new_page(viewport={"width": 1366, "height": 768}, timezone_id="Asia/Tokyo")
        errors, asked = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: asked.append(request.url))
        yield page
        await browser.close()
    assert (errors, [url for url in asked if not url.startswith("http://127.0.0.1:")]) == ([], [])
