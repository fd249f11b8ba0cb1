import io
from dataclasses import replace

import pytest
from lxml import html
from PIL import Image

from mmscodecs.message import SMIL, Message, text_part
from proxylets.web_view import slides
from proxylets.web_view.files import file_name
from relay.lab.network import recipients
from tests.adaptation.samples import encoded, noise
from tests.peers import PHOTO
from tests.proxylets.linked import link_to, linked, named, presentation, states
from tests.running import ALICE, BOB, HELLO

PICTURE = named("photo.jpg", "image/jpeg", PHOTO)


async def get(relay, url, method="GET", **headers):
    async with relay.net.session.request(method, url, headers=headers) as response:
        response.data = await response.read()
    assert response.headers["Cache-Control"] == "no-store"
    assert response.headers["X-Content-Type-Options"] == "nosniff"
    assert response.headers["Referrer-Policy"] == "no-referrer"
    assert "noindex" in response.headers["X-Robots-Tag"]
    return response


async def from_vasp(relay):
    await relay.mm7("SubmitReq", recipients([BOB]), HELLO)
    link = link_to(relay, (await relay.push(BOB))["content-location"])
    ((message_id,),) = await relay.rows("SELECT id FROM messages")
    return link, f"<MessageID>{message_id}</MessageID>"


async def test_a_preview_learns_nothing_from_the_metadata_and_retrieves_nothing(relay):
    link = await linked(relay, [PICTURE, text_part("a secret")], subject="Surprise")
    head, body = (await get(relay, link)).data.decode().split("</head>")
    for private in (ALICE, "Surprise", "a secret", link.rpartition("/")[2]):
        assert private in body
        assert private not in head
    (icon,) = html.fromstring(head).xpath("//meta[@property='og:image']/@content")
    assert (await get(relay, icon)).content_type == "image/png"
    assert (await get(relay, f"{link}/1/0")).data == PHOTO
    assert (await get(relay, f"{link}/1")).status == 405
    assert await states(relay) == ["notified"]


async def test_a_viewed_page_works_until_expiry_and_its_token_is_never_logged(relay):
    link = await linked(relay)
    for _ in range(2):
        assert b"Received." in (await get(relay, f"{link}/1", "POST")).data
    assert await states(relay) == ["retrieved"]
    ((expires_at,),) = await relay.rows("SELECT expires_at FROM messages")
    await relay.later(expires_at - relay.clock.now() - 1)
    assert b"hello" in (await get(relay, link)).data
    await relay.later(2)
    for tail in ("", "/1/0", "/1/0/original", "/x", "x"):
        response = await get(relay, link + tail)
        assert (response.status, b"not available" in response.data) == (404, True)
    assert "web=viewed" in relay.log()
    assert link.rpartition("/")[2] not in relay.log()


async def test_replace_and_cancel_apply(relay):
    link, which = await from_vasp(relay)
    assert (await get(relay, f"{link}/1/0")).data == b"hello"
    await relay.mm7("ReplaceReq", which, [text_part("corrected")])
    assert b"corrected" in (await get(relay, link)).data
    assert (await get(relay, f"{link}/1/0")).status == 404
    assert (await get(relay, f"{link}/1?quietly", "POST")).status == 409
    assert "retrieved" not in await states(relay)
    assert (await get(relay, f"{link}/2/0")).data == b"corrected"
    await relay.mm7("CancelReq", which)
    assert [(await get(relay, link + tail)).status for tail in ("", "/2/0")] == [404, 404]


async def test_a_bar_closes_the_page(relay):
    link = await linked(relay)
    await relay.store.subscribers.set_state([BOB], "barred")
    assert (await get(relay, link)).status == 404


async def test_a_copy_in_an_mmbox_has_no_page(relay):
    answer = await relay.phone(ALICE).send([BOB], HELLO, store=True)
    location = answer.headers["content-location"]
    assert (await relay.phone(ALICE).fetch(location)).parts
    assert (await get(relay, link_to(relay, location))).status == 404


async def test_a_hidden_sender_stays_hidden_and_drm_content_stays_in(relay):
    locked = named("song", "application/vnd.oma.drm.message", b"locked")
    link = await linked(relay, [locked, *HELLO], sender_visibility="hide")
    page = (await get(relay, link)).data.decode()
    assert ALICE[1:] not in page
    assert "a hidden sender" in page
    assert "copy-protected" in page
    for tail in ("/1/0", "/1/0/original", "/1/2"):
        assert (await get(relay, link + tail)).status == 404


async def test_ranges(relay):
    url, size = await linked(relay, [PICTURE]) + "/1/0", len(PHOTO)
    for asked, start, end in (
        ("0-1", 0, 2),
        ("5-", 5, size),
        ("-7", size - 7, size),
        (f"9-{size * 2}", 9, size),
    ):
        response = await get(relay, url, Range=f"bytes={asked}")
        assert (response.status, response.data) == (206, PHOTO[start:end])
        assert response.headers["Content-Range"] == f"bytes {start}-{end - 1}/{size}"
    for asked in (f"{size}-", "-0"):
        assert (await get(relay, url, Range=f"bytes={asked}")).status == 416
    for asked in ("5-1", "-", "0-1,4-5", "9" * 5000 + "-"):
        assert (await get(relay, url, Range=f"bytes={asked}")).data == PHOTO


async def test_pictures_that_browsers_cannot_show_are_converted(relay):
    parts = [
        named("a.heic", "image/heic", encoded(noise(64, 48), "HEIF")),
        named("b.wbmp", "image/vnd.wap.wbmp", b"\0\0\x08\x02\xaa\x55"),
        named("c.heic", "image/heic", b"damaged"),
    ]
    link = await linked(relay, parts)
    for number, size in enumerate([(64, 48), (8, 2)]):
        data = (await get(relay, f"{link}/1/{number}")).data
        assert Image.open(io.BytesIO(data), formats=["JPEG", "PNG"]).size == size
    assert (await get(relay, f"{link}/1/2")).status == 415
    for number, part in enumerate(parts):
        assert (await get(relay, f"{link}/1/{number}/original")).data == part.data


def layout(*parts, **headers):
    return slides.slides(Message(parts, **headers), list(map(slides.real_type, parts)))


def test_slides_follow_the_smil_and_no_part_is_lost():
    texts = [text_part(word, f"{word}.txt") for word in "abcd"]
    show = presentation(["cid:c.txt", "B.TXT"], ["missing.jpg"], ["a.txt", "c.txt"])
    assert [[i.text for i in s] for s in layout(show, *texts)] == [["c", "b"], ["a"], ["d"]]
    assert len(layout(named("show.smil", SMIL, b"\xff<"), *texts)) == 4


def test_a_page_holds_a_bounded_amount_of_text():
    items = [item for (item,) in layout(*[text_part("x" * 200_000)] * 3)]
    assert sum(len(item.text) for item in items) == 256 * 1024
    assert [item.abridged for item in items] == [False, True, True]


def test_a_message_marked_as_drm_shows_only_its_text():
    assert [item.form for (item,) in layout(PICTURE, *HELLO, drm=True)] == ["protected", "text"]


@pytest.mark.parametrize(
    ("given", "safe"),
    [
        ("../../.profile", "profile.jpg"),
        ('a"\r\nX: 1.jpg', "a_X_1.jpg"),
        ("a\u202egpj.exe", "a_gpj.exe"),
        ("фото.jpg", "фото.jpg"),
        ("..", "attachment.jpg"),
    ],
)
def test_file_names(given, safe):
    assert file_name(replace(PICTURE, name=given), "image/jpeg") == safe
