"""Input just past each default limit, against one relay process."""

import io

from aiohttp import encode_basic_auth
from PIL import Image

from mmscodecs.message import Part
from proxylets.settings.limits import LimitSettings
from relay.lab.network import mm7_request, number, recipients
from tests.faults.child import OK, child, needs_linux
from tests.running import BOB, CAROL, HELLO, until

LIMITS = LimitSettings()


def nested(depth):
    part = Part("text/plain", b"x")
    for level in range(depth - 1):  # the message's own multipart is the first
        more = "".join(f"; {name}={value}" for name, value in part.parameters)
        head = f"--b{level}\r\nContent-Type: {part.content_type}{more}\r\n\r\n"
        data = head.encode() + part.data + f"\r\n--b{level}--".encode()
        part = Part("multipart/mixed", data, parameters=(("boundary", f"b{level}"),))
    return [part, *HELLO]


async def post_unencoded(net, part):
    """Our MM7 writer takes no multipart as a part."""
    fields = recipients([BOB]) + '<Content href="cid:deep"/>'
    _, xml = mm7_request("SubmitReq", fields)
    inner = b"Content-Type: multipart/mixed; boundary=" + part.parameters[0][1].encode()
    content = b"Content-ID: <deep>\r\nContent-Type: multipart/mixed; boundary=in\r\n"
    lines = (b"--out", b"Content-Type: text/xml\r\n", xml, b"--out", content, b"--in", inner)
    body = b"\r\n".join((*lines, b"", part.data, b"--in--", b"--out--"))
    headers = {
        "Content-Type": "multipart/related; boundary=out",
        "Authorization": encode_basic_auth("news", "news-secret"),
    }
    async with net.session.post(f"{net.relay_url}/mm7", data=body, headers=headers) as response:
        return await response.text()


def picture(pixels):
    file = io.BytesIO()
    Image.new("1", (10_000, pixels // 10_000 + 1)).save(file, "PNG")
    return [Part("image/png", file.getvalue())]


@needs_linux
async def test_each_is_refused_by_name_and_the_relay_goes_on(tmp_path):
    async with child(tmp_path, adapting=True) as relay:
        before = relay.peak_megabytes()

        async def refused_on_mm1(to, parts, limit):
            answer = await relay.send(to, parts)
            assert answer["response-status"] >= 0xE0
            assert str(limit) in answer["response-text"]

        async def refused_on_mm7(to, parts, limit):
            answer = await relay.net.mm7("SubmitReq", recipients(to), parts)
            assert not answer.body.value("MessageID")
            assert f" {limit}" in str(answer.status())

        for limit, parts in (
            (LIMITS.message_size, [Part("audio/amr", bytes(LIMITS.message_size + 1))]),
            (LIMITS.parts, HELLO * (LIMITS.parts + 1)),
            (LIMITS.image_pixels, picture(LIMITS.image_pixels)),
        ):
            await refused_on_mm1([BOB], parts, limit)
            await refused_on_mm7([BOB], parts, limit)
        deep = nested(LIMITS.nesting + 1)
        await refused_on_mm1([BOB], deep, LIMITS.nesting)
        assert f"more than {LIMITS.nesting} deep" in await post_unencoded(relay.net, deep[0])
        for refused, limit in (
            (refused_on_mm1, LIMITS.mm1_recipients),
            (refused_on_mm7, LIMITS.mm7_recipients),
        ):
            await refused([number(index) for index in range(limit + 1)], HELLO, limit)

        relay.net.profiles["vast"] = b" " * (LIMITS.profile_size + 1)
        assert (await relay.send([CAROL], HELLO))["response-status"] == OK
        fetched = await relay.net.handset(CAROL, "vast").fetch(await relay.location(CAROL))
        assert fetched.parts[0].data == b"hello"
        log = tmp_path / "relay.log"
        await until(lambda: f"larger than {LIMITS.profile_size}" in log.read_text())

        await relay.still_relays()
        assert relay.peak_megabytes() < before + 200
