import asyncio
import re

import pytest
from typer.testing import CliRunner

from relay.cli import app
from tests.peers import PHOTO, free_port
from tests.relay.cli.test_phone import ANN, BOB, OUTBOX, Phones
from tests.running import running


@pytest.fixture
async def phones(tmp_path):
    vasps = [{"id": "news", "password": "secret", "short_code": "4040", "cancel": "unretrieved"}]
    async with running(tmp_path, push=OUTBOX, vasps=vasps) as relay:
        yield Phones(relay)


@pytest.fixture
def vas(phones):
    def run(command, *words):
        login = ["--url", f"{phones.base_url}/mm7", "--user", "news"]
        return asyncio.to_thread(
            CliRunner(env={"MMSRELAY_PASSWORD": "secret"}).invoke,
            app,
            ["vas", command, *login, *map(str, words)],
            catch_exceptions=False,
        )

    return run


def message_id(result):
    assert result.exit_code == 0, result.output
    return re.search(r"Message-ID: (\S+)", result.stdout)[1]


async def test_submit_then_replace(vas, phones, tmp_path):
    photo = tmp_path / "photo.jpg"
    photo.write_bytes(PHOTO)
    sent = await vas(
        *("submit", "--to", ANN, "--cc", BOB, "--subject", "Scores", "--text", "1-0", photo),
        *("--expiry", "P2D"),
    )
    assert sent.stdout.startswith("1000 Success\n")
    assert "| 1-0" in (await phones.fetch(ANN, "--out", tmp_path / "out")).stdout
    assert (tmp_path / "out" / "photo.jpg").read_bytes() == PHOTO

    assert (await vas("replace", message_id(sent), "--text", "2-0")).exit_code == 0
    later = (await phones.fetch(BOB)).stdout
    assert "| 2-0" in later
    assert "Scores" in later


async def test_replace_can_move_just_the_time(vas, phones):
    sent = await vas("submit", "--to", ANN, "--text", "soon", "--deliver-at", "PT1H")
    moved = await vas("replace", message_id(sent), "--deliver-at", "2020-01-01T09:00")
    assert moved.exit_code == 0, moved.output
    assert "| soon" in (await phones.fetch(ANN)).stdout


async def test_cancel(vas, phones):
    sent = await vas("submit", "--to", ANN, "--text", "oops")
    await phones.notified(ANN)
    assert (await vas("cancel", message_id(sent))).stdout == "1000 Success\n"
    assert "was cancelled" in (await phones.fetch(ANN)).stdout


async def test_partial_success_is_said(vas):
    result = await vas("submit", "--to", ANN, "--to", "no one!", "--text", "x")
    assert message_id(result)
    assert result.stdout.startswith("1100 ")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["cancel", "unknown"], "2005"),
        (["cancel", "unknown", "--password", "wrong"], "4001"),
        (["replace", "unknown"], "nothing to send"),
        (["submit", "--to", "no one!", "--text", "x"], "2002"),
        (["submit", "--to", ANN, "--text", "x", "--expiry", "soon"], "--expiry takes"),
    ],
)
async def test_a_failure_is_one_line(vas, words, cause):
    result = await vas(*words)
    assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1)
    assert cause in result.stderr


async def test_no_relay(vas):
    result = await vas("cancel", "m1", "--url", f"http://127.0.0.1:{free_port()}/mm7")
    assert (result.exit_code, "Connection refused" in result.stderr) == (1, True)


async def test_vas_and_phone_take_the_same_options(phones):
    words = ["--to", BOB, "--text", "hi", "--expiry", "PT1H", "--config", phones._config]
    for command in (["vas", "submit", "--from", "4040"], ["phone", "send", "--from", ANN]):
        assert message_id(await asyncio.to_thread(CliRunner().invoke, app, command + words))
