"""Headless Chromium with a phone's screen."""

import pytest
from playwright.async_api import async_playwright

from tests.peers import program

PHONE = {
    "viewport": {"width": 390, "height": 844},
    "device_scale_factor": 2,
    "is_mobile": True,
    "has_touch": True,
}
_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


@pytest.fixture
async def browser():
    """`await browser(**options)` gives a new page. The options are those of `new_context`."""
    path = program("chromium")
    async with async_playwright() as playwright:
        chromium = await playwright.chromium.launch(executable_path=path, args=_FLAGS)

        async def new_page(**options):
            context = await chromium.new_context(**PHONE | options)
            context.set_default_timeout(20_000)
            return await context.new_page()

        yield new_page
        await chromium.close()
