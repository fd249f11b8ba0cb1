"""Listings that pass through a WAP gateway, which drops a response over its stated size."""

from mmscodecs.message import text_part
from mmscodecs.mm1 import pdu
from tests.proxylets.mmserver import test_mmbox as box
from tests.proxylets.posting import OK
from tests.proxylets.services.identity.phones import request
from tests.running import BOB


async def view(relay, limit, **fields):
    headers = [("X-MSISDN", BOB), ("X-WAP-Client-SDU-Size", str(limit))]
    asked = pdu.encode(*box.request("view", **fields))
    _, body = await request(f"{relay.url}/mms", asked, headers=headers)
    assert len(body) <= limit
    answer = pdu.decode(body)
    return answer.headers, [pdu.decode(part.data) for part in answer.parts]


async def test_a_listing_comes_in_pages_that_fit(relay):
    for number in range(9):
        await box.upload(relay, f"{number} " + "x" * 100)
    seen = []
    while page := (await view(relay, 1400, start=len(seen)))[1]:
        assert 1 < len(page) < 9 or seen
        seen += [entry.headers["subject"][0] for entry in page]
    assert sorted(seen) == list("012345678")
    headers, _ = await view(relay, 400)
    assert headers["response-status"] != OK
    assert "X-WAP-Client-SDU-Size" in headers["response-text"]


async def test_content_that_cannot_fit_is_left_to_a_fetch(relay):
    await box.ask(relay, "upload", parts=box.described((text_part("x" * 5000),)))
    _, (whole,) = await view(relay, 9000, attributes=["content"])
    _, (bare,) = await view(relay, 1400, attributes=["content"])
    assert (len(whole.parts), bare.parts) == (1, None)
    assert bare.headers["content-location"] == whole.headers["content-location"]
