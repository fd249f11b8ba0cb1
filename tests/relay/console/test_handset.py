"""The virtual handset's routes, with ImageMagick to measure what arrives."""

import subprocess
from base64 import b64decode, b64encode

import pytest

from mmscodecs.addresses import Numbering
from relay.console.handset.models import trial_numbers
from relay.console.token import TOKEN_FILE
from tests.peers import program
from tests.running import ALICE, BOB, running, until

OUTBOX = {"type": "outbox", "url": None}
DRAFT = {"sender": ALICE, "to": [BOB], "text": "hello"}


async def ask(relay, what, **body):
    token = (relay.config.data_dir / TOKEN_FILE).read_text().strip()
    url, headers = f"{relay.net.admin_url}/api/handset/{what}", {"Authorization": f"Bearer {token}"}
    async with relay.net.session.post(url, json=body, headers=headers) as response:
        return response.status, await response.json()


async def arrivals(relay, model="android"):
    await until(lambda: relay.store.outbox.waiting(BOB))
    return (await ask(relay, "receive", number=BOB, model=model))[1]["arrivals"]


def dimensions(part):
    command = [program("identify"), "-format", "%wx%h", "-"]
    data = b64decode(part["url"].partition(",")[2])
    return subprocess.run(command, input=data, capture_output=True, check=True).stdout.decode()


async def test_each_model_gets_a_photo_that_fits_it(tmp_path):
    sizes = {"image-rich": ["640x480"], "video-rich": ["640x480"]}
    sizes |= {"windows-phone": ["1280x960"], "iphone": ["1280x960"], "android": ["1280x960"]}
    identity = {"header": "X-Who", "trusted_proxies": ["127.9.0.0/16"]}
    async with running(tmp_path, push=OUTBOX, identity=identity) as relay:
        for model, wanted in sizes.items():
            _, sent = await ask(relay, "send", **DRAFT, sample_photo=True)
            (got,) = await arrivals(relay, model)
            assert (got["id"], got["sender"]) == (sent["id"], ALICE)
            assert [dimensions(p) for p in got["parts"] if p["form"] == "image"] == wanted, model
            assert "hello" in [part["text"] for part in got["parts"]]
            assert f" content_viewed id={sent['id']} " in relay.log()
        sql = "SELECT size FROM messages WHERE id = $1"  # the last model takes it unchanged
        assert await relay.rows(sql, sent["id"]) == [(got["size"],)]
        assert await relay.rows("SELECT DISTINCT state FROM deliveries") == [("retrieved",)]
        assert await relay.store.outbox.waiting(BOB) == []


async def test_a_file_that_could_run_arrives_as_a_download(tmp_path):
    data = b64encode(b"<html><script>alert(1)</script></html>").decode()
    async with running(
        tmp_path, push=OUTBOX, uaprof={"overrides": [{"accept": ["text/html"]}]}
    ) as r:
        await ask(r, "send", **DRAFT, file={"name": "a", "content_type": "text/html", "data": data})
        (got,) = await arrivals(r)
        assert f"data:application/octet-stream;base64,{data}" in [p["url"] for p in got["parts"]]


async def test_a_message_that_is_gone_is_told_of_once(tmp_path):
    async with running(tmp_path, push=OUTBOX, messages={"expiry": 60}) as relay:
        await ask(relay, "send", **DRAFT)
        await relay.later(61)
        assert [got["kind"] for got in await arrivals(relay)] == ["fault"]
        assert await relay.store.outbox.waiting(BOB) == []


async def test_bad_input_is_refused_with_its_cause(tmp_path):
    faults = {
        "not a phone number": {"sender": "me"},
        "not of this network": {"sender": "+447700900123"},
        "is empty": {"text": ""},
        "larger than": {"sample_photo": True},
        "file.data": {"file": {"name": "a", "data": "A"}},
        "refused it": {"to": ["not an address"]},
    }
    async with running(tmp_path, push=OUTBOX, limits={"message_size": 10_000}) as relay:
        for cause, change in faults.items():
            status, answer = await ask(relay, "send", **DRAFT | change)
            assert (status, cause in answer["error"]) == (400, True), answer
        assert "image-rich" in (await ask(relay, "receive", number=BOB, model="x"))[1]["error"]


async def test_with_a_real_gateway_it_sends_a_large_file_but_cannot_receive(relay):
    file = {"name": "big.bin", "data": b64encode(bytes(9 << 20)).decode()}
    assert (await ask(relay, "send", **DRAFT, file=file))[0] == 200
    assert (await relay.push(BOB))["message-size"] > 9 << 20
    assert (await ask(relay, "receive", number=BOB, model="iphone"))[0] == 409


@pytest.mark.parametrize(
    ("country", "prefixes"),
    [("US", ()), ("US", ("+1555",)), ("GB", ("+447700900",)), ("DE", ()), ("US", ("+9",))],
)
def test_the_trial_numbers_are_local(country, prefixes):
    numbering = Numbering(country, prefixes)
    numbers = trial_numbers(numbering, 6)
    assert len(set(numbers)) == 6
    assert all(numbering.is_local(each) and numbering.normalise(each) == each for each in numbers)
