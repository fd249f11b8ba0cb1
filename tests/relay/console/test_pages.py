"""The console in headless Chromium. Set CONSOLE_SHOTS to a folder to keep screenshots."""

import os
from contextlib import asynccontextmanager

from playwright.async_api import expect

from relay.console.token import TOKEN_FILE
from tests import browser as chromium
from tests.running import BOB, running

browser = chromium.browser
DESK = {"viewport": {"width": 1280, "height": 800}, "device_scale_factor": 1, "is_mobile": False}
HOSTILE = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=20_000)


class Console:
    def __init__(self, relay, page):
        self.relay, self.page, self.url = relay, page, f"{relay.net.admin_url}/"
        self.token = (relay.config.data_dir / TOKEN_FILE).read_text().strip()
        self.faults = []
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: self.faults.append(dialog.message))
        page.on("request", lambda r: r.url.startswith((self.url, "data:")) or self.faults.append(r))

    async def enter(self, tab):
        await self.page.goto(f"{self.url}login#token={self.token}")
        await self.follow(tab)

    async def follow(self, name):
        await self.page.get_by_role("link", name=name, exact=True).first.click()

    async def press(self, name):
        await self.page.get_by_role("button", name=name, exact=True).click()

    async def sees(self, text, shot=""):
        await expect(self.page.get_by_text(text).first).to_be_visible()
        assert (
            await self.page.evaluate("document.body.scrollWidth")
            <= self.page.viewport_size["width"]
        )
        if shot and (folder := os.environ.get("CONSOLE_SHOTS")):
            await self.page.screenshot(path=f"{folder}/{shot}.png", full_page=True)


@asynccontextmanager
async def console_in(folder, page, **overrides):
    async with running(folder, **overrides) as relay:
        yield Console(relay, page)
        await page.close()


async def test_a_photo_is_sent_found_and_seen_adapted(tmp_path, browser):
    page = await browser(**DESK)
    async with console_in(tmp_path, page, push={"type": "outbox", "url": None}) as console:
        await console.enter("Handset")
        assert console.token not in page.url
        number = await page.get_by_label("Number").input_value()
        await console.press("Send")
        await console.sees("image/jpeg · 640×480", "handset")

        await console.follow("Messages")
        await page.get_by_label("Number or Message-ID").fill(number.removeprefix("+1"))
        await page.keyboard.press("Enter")
        await console.sees("Hello", "messages")
        await console.follow("Hello")
        await expect(page.locator(".copy").first).to_contain_text("1280×960")
        await expect(page.locator(".copy", has_text=f"For {number}")).to_contain_text("640×480")
        await expect(page.locator(".timeline")).to_contain_text("Delivered")
        await console.sees("Adapted", "message")

        await console.follow("Handset")
        await page.get_by_label("Model").select_option("android")
        await page.get_by_label("Subject").fill(HOSTILE)
        await page.get_by_label("Text").fill(f"</p>{HOSTILE}")
        await page.get_by_label("Attach").select_option("file")
        card = {"name": f'">{HOSTILE}.vcf', "mimeType": "text/x-vcard", "buffer": HOSTILE.encode()}
        await page.locator("[type=file]").set_input_files(card)
        await console.press("Send")
        await expect(page.locator(".bubble h3").first).to_have_text(HOSTILE)
        await console.follow("Messages")
        await console.follow(HOSTILE)
        await expect(page.locator(".copy .words", has_text=f"</p>{HOSTILE}")).to_have_count(2)
        await console.sees(HOSTILE, "hostile")
        assert await page.locator("img[src=x]").count() == 0

        await console.follow("Overview")
        await console.sees("mmserver", "overview")
        console.relay.clock.advance(2)
        await expect(page.locator(".chart", has_text="Traffic").locator(".curve")).to_be_attached()
        assert console.faults == []


async def test_an_operator_runs_the_relay_from_a_phone(tmp_path, browser):
    page = await browser(color_scheme="dark", device_scale_factor=1)
    async with console_in(tmp_path, page) as console:
        await console.enter("Subscribers")
        await console.sees("No subscribers yet")
        await page.get_by_label("New subscriber").fill("(555) 123-0009")
        await console.press("Add")
        await console.press("Bar: +15551230009")
        await console.press("Unbar: +15551230009")
        await console.press("Bar: +15551230009")
        await expect(page.locator("td .badge")).to_have_text("Barred")
        await console.press("Mark no MMS: +15551230009")
        await console.sees("A web link", "phone-subscribers")

        await console.follow("Handset")
        await console.sees("Sends are real.", "phone-handset")
        await page.get_by_label("From", exact=True).fill("+15551230001")
        await page.get_by_label("To (").fill(BOB)
        await console.press("Send")
        await console.press("Send it")
        await console.relay.push(BOB)
        await console.follow("Follow this message")
        await console.press("Resend")
        await console.relay.push(BOB)
        await console.sees("1280×960", "phone-message")
        await console.press("Cancel message")
        await console.press("Cancel it")
        await console.sees("1 cancelled")

        await console.follow("VASPs")
        await console.sees("4040", "phone-vasps")
        await console.follow("Cache")
        await console.press("Flush")
        await console.press("Flush it")
        await console.sees("Flushed 0 families", "phone-cache")
        await console.follow("Overview")
        await console.press("Reload configuration")
        await console.sees("The configuration is reloaded.")
        assert console.faults == []
        console.relay.config_path.write_text("cache:\n  capacty: 1MB\n")
        await console.press("Reload configuration")
        await console.sees("capacty", "phone-overview")


async def test_the_login_form(tmp_path, browser):
    page = await browser(**DESK)
    async with console_in(tmp_path, page) as console:
        await page.goto(f"{console.url}#/vasps")
        await page.get_by_label("Token").fill("wrong")
        await console.press("Log in")
        await console.sees("the token is wrong", "login")
        await page.get_by_label("Token").fill(console.token)
        await console.press("Log in")
        await console.sees("4040")
        console.relay.clock.advance(86_400)
        await page.get_by_label("Token").fill(console.token)
        await console.press("Log in")
        await console.follow("Cache")
        await console.sees("Nothing is cached", "cache")
        await console.press("Log out")
        await console.sees("admin-token")
        assert await page.context.cookies() == []
