import pytest
from playwright.async_api import Error, expect

from mmscodecs.message import SMIL, text_part
from tests import browser as chromium
from tests.peers import PHOTO
from tests.proxylets.linked import generated, linked, named, presentation, states
from tests.running import until

browser = chromium.browser
RUN = "console.log('it ran')"
HTML = f'<p>Hi</p><script>{RUN}</script><img src="/beacon" onerror="{RUN}">'
SVG = f'<svg xmlns="http://www.w3.org/2000/svg" onload="{RUN}"><script>{RUN}</script></svg>'
PLAY = """media => { media.muted = true; media.play();
    return new Promise((done, fail) => {
        media.ontimeupdate = () => media.currentTime > 0.1 && done(media.duration);
        media.onerror = () => fail(media.error.message);
        if (media.error) media.onerror(); }); }"""


async def retrieved(relay):
    return await states(relay) == ["retrieved"]


async def test_slides_fit_a_phone_and_viewing_is_retrieval(browser, relay, tmp_path):
    parts = [
        presentation(["photo.jpg", "b.txt"], ["clip.mp4"], ["song.mp3", "a.txt"]),
        text_part("مرحبا بالعالم\n" + "w" * 60, "a.txt"),
        text_part("We made it to the top!\nHome by six.", "b.txt"),
        named("photo.jpg", "image/jpeg", PHOTO),
        generated(tmp_path, "clip.mp4", "video/mp4", "-pix_fmt yuv420p"),
        generated(tmp_path, "song.mp3", "audio/mpeg", "-vn"),
        named("Ann Lee.vcf", "text/x-vcard", b"BEGIN:VCARD\r\nFN:Ann Lee\r\nEND:VCARD\r\n"),
        named("broken.heic", "image/heic", b"damaged"),
    ]
    link = await linked(relay, parts, subject="Saturday's walk")
    page = await browser()
    await page.goto(link)
    await until(lambda: retrieved(relay))
    await expect(page.locator("button")).to_be_hidden()
    await expect(page.locator(".text")).to_contain_text(["We made it", "مرحبا"])
    await expect(page.locator(".failed:visible")).to_have_count(1)
    assert await page.locator("img").first.evaluate("image => image.naturalWidth") > 0
    assert await page.evaluate("document.documentElement.scrollWidth") == 390
    for tag in ("video", "audio"):
        assert await page.locator(tag).evaluate(PLAY) == pytest.approx(2, abs=0.3)
    for scheme in ("light", "dark"):
        await page.emulate_media(color_scheme=scheme)
        await page.screenshot(path=tmp_path / f"{scheme}.png", full_page=True)
    await page.goto(link + "x")
    await expect(page.locator("h1")).to_have_text("This message is not available")
    await page.screenshot(path=tmp_path / "gone.png")


async def test_an_old_phones_video_and_sound_play(browser, relay, tmp_path):
    # Frames of AMR at 12.2 kbit/s, as not every ffmpeg can write them.
    voice = named("voice.amr", "audio/amr", b"#!AMR\n" + (b"\x3c" + bytes(31)) * 100)
    clip = generated(tmp_path, "clip.3gp", "video/3gpp", "-c:v h263 -c:a aac")
    page = await browser()
    await page.goto(await linked(relay, [clip, voice]))
    for tag in ("video", "audio"):
        assert await page.locator(tag).evaluate(PLAY) == pytest.approx(2, abs=0.3)
    assert await page.locator("video").evaluate("video => video.videoWidth") > 0


async def test_with_no_script_a_button_reports_retrieval(browser, relay, tmp_path):
    link = await linked(relay, [named("photo.jpg", "image/jpeg", PHOTO), text_part("Hello")])
    page = await browser(java_script_enabled=False, viewport={"width": 240, "height": 320})
    await page.goto(link)
    await page.screenshot(path=tmp_path / "plain.png", full_page=True)
    assert await states(relay) == ["notified"]
    await page.get_by_role("button").click()
    await expect(page.locator(".foot")).to_contain_text("Received.")
    assert page.url == link
    assert await retrieved(relay)


async def test_a_page_that_nobody_sees_is_not_retrieved(browser, relay):
    page = await browser()
    await page.add_init_script(
        "window.seen = 'hidden';"
        "Object.defineProperty(document, 'visibilityState', {get: () => seen})"
    )
    await page.goto(await linked(relay), wait_until="networkidle")
    assert await states(relay) == ["notified"]
    await page.evaluate("seen = 'visible'; document.dispatchEvent(new Event('visibilitychange'))")
    await until(lambda: retrieved(relay))


async def test_nothing_of_the_senders_runs(browser, relay):
    page, said, asked = await browser(), [], []
    page.on("console", lambda message: said.append(message.text))
    for control in (HTML, SVG):
        await page.set_content(control)
        assert "it ran" in said
        said.clear()

    parts = [
        named("s.smil", SMIL, f'<smil><body><img src="/beacon"/>{SVG}</body></smil>'.encode()),
        text_part(HTML),
        named("page.html", "text/html", HTML.encode()),
        named("page.xhtml", "application/xhtml+xml", SVG.encode()),
        named(f'"><img src=x onerror={RUN}>.svg', "image/svg+xml", SVG.encode()),
        named("svg.png", "image/png", SVG.encode()),
        named("html.gif", "image/gif", b"GIF89a\1\0\1\0\0\0\0" + HTML.encode()),
        named("html.mp4", "video/mp4", HTML.encode()),
    ]
    link = await linked(relay, parts, subject=HTML)
    page.on("request", lambda request: asked.append(request.url))
    await page.goto(link, wait_until="networkidle")
    await expect(page.locator("h1")).to_have_text(HTML)
    await expect(page.locator(".text")).to_contain_text([HTML, "Hi"])
    await page.evaluate(  # the policy alone would stop it too
        "html => document.body.append(document.createRange().createContextualFragment(html))",
        f"<script>{RUN}</script>",
    )
    for number, part in enumerate(parts[1:], 1):
        async with page.expect_download() as download:
            with pytest.raises(Error, match="Download is starting"):
                await page.goto(f"{link}/1/{number}/original")
        assert (await (await download.value).path()).read_bytes() == part.data
    for number in range(len(parts)):
        try:
            await page.goto(f"{link}/1/{number}")
        except Error as error:
            assert "Download is starting" in str(error)
    assert "it ran" not in said
    assert [url for url in asked if url.startswith("http") and "/v/" not in url] == []
