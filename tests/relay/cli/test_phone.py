import asyncio
import re

import pytest
from typer.testing import CliRunner

from mmscodecs.message import Message
from mmscodecs.mm1 import replies
from mmscodecs.mm1.fields import V1_2
from relay.cli import app
from tests.peers import PHOTO, free_port
from tests.running import running, until

ANN, BOB, CAT = "+15550100001", "+15550100002", "+15550100003"
OUTBOX = {"type": "outbox", "url": None}


class Phones:
    """The command, given a running relay's configuration."""

    def __init__(self, relay):
        self.base_url = relay.url
        self.outbox = relay.store.outbox
        self._config = str(relay.config_path)

    async def run(self, *words):
        arguments = ["phone", *map(str, words), "--config", self._config]
        return await asyncio.to_thread(CliRunner().invoke, app, arguments, catch_exceptions=False)

    async def notified(self, number, pushes=1):
        async def arrived():
            return len(await self.outbox.waiting(number)) >= pushes

        await until(arrived)

    async def fetch(self, number, *words, pushes=1):
        await self.notified(number, pushes)
        return await self.run("fetch", number, *words)


@pytest.fixture
async def phones(tmp_path):
    async with running(tmp_path, push=OUTBOX) as relay:
        yield Phones(relay)


async def test_a_message_and_its_reports_go_from_phone_to_phone(phones, tmp_path):
    photo, out = tmp_path / "photo.jpg", tmp_path / "out"
    photo.write_bytes(PHOTO)
    out.mkdir()
    (out / "photo.jpg").write_text("mine")
    sent = await phones.run(
        *("send", "--from", ANN, "--to", BOB, "--bcc", CAT, "--subject", "[b]é", photo),
        *("--text", "hello", "--delivery-report", "--read-report"),
    )
    message_id = re.search(r"Message-ID: (\S+)", sent.stdout)[1]

    fetched = await phones.fetch(BOB, "--out", out)
    assert fetched.exit_code == 0, fetched.output
    for words in (ANN, "[b]é", "| hello"):
        assert words in fetched.stdout
    assert CAT not in fetched.stdout
    assert (out / "photo.jpg").read_text() == "mine"
    assert (out / "photo-2.jpg").read_bytes() == PHOTO
    assert "Nothing is waiting" in (await phones.run("fetch", BOB)).stdout

    reports = (await phones.fetch(ANN, pushes=2)).stdout
    for words in ("Delivery report", "Read report", message_id, BOB):
        assert words in reports


async def test_a_hidden_sender_and_a_fetch_by_location(phones):
    await phones.run("send", "--from", ANN, "--to", BOB, "--text", "psst", "--hide-sender")
    first = (await phones.fetch(BOB)).stdout
    assert ANN not in first
    location = re.search(r"Message at (\S+)", first)[1]
    assert "| psst" in (await phones.run("fetch", BOB, "--url", location)).stdout
    other = await phones.run("fetch", CAT, "--url", location)
    assert (other.exit_code, other.stdout) == (1, "")


async def test_a_push_stays_until_it_is_dealt_with(phones, tmp_path):
    await phones.run("send", "--from", ANN, "--to", BOB, "--text", "keep")
    (tmp_path / "file").touch()
    unsaved = await phones.fetch(BOB, "--out", tmp_path / "file")
    assert (unsaved.exit_code, "cannot write" in unsaved.stderr) == (1, True)
    unacknowledged = await phones.run("fetch", BOB, "--mmsc", f"http://127.0.0.1:{free_port()}/")
    assert (unacknowledged.exit_code, "1 still waiting" in unacknowledged.stderr) == (1, True)
    assert "| keep" in (await phones.run("fetch", BOB)).stdout


async def test_the_push_of_a_message_that_is_gone_is_dropped(phones):
    url = f"{phones.base_url}/mms/{'a' * 16}"
    push = replies.notification(Message(), token="t", url=url, size=1, seconds_left=9, version=V1_2)
    await phones.outbox.add(BOB, push)
    assert "expired or was cancelled" in (await phones.run("fetch", BOB)).stdout
    assert await phones.outbox.waiting(BOB) == []


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--from", ANN, "--to", "no one!", "--text", "x"], "address unresolved"),
        (["--from", "ann", "--to", BOB, "--text", "x"], "not a phone number"),
        (["--from", ANN, "--text", "x"], "no recipient"),
        (["--from", ANN, "--to", BOB], "nothing to send"),
        (["--from", ANN, "--to", BOB, "absent.jpg"], "cannot read absent.jpg"),
        (["--from", ANN, "--to", BOB, "--text", "x", "--mmsc", "mms"], "not an http"),
    ],
)
async def test_a_failure_is_one_line(phones, words, cause):
    result = await phones.run("send", *words)
    assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1)
    assert cause in result.stderr
