import asyncio

from typer.testing import CliRunner

from relay.cli import app
from tests.proxylets.posting import OK, post, send_req
from tests.running import ALICE, BOB


async def subscribers(config, *words):
    arguments = ["subscribers", *words, "--config", str(config)]
    return await asyncio.to_thread(CliRunner().invoke, app, arguments, catch_exceptions=False)


async def test_a_running_relay_sees_a_bar_and_its_lifting(relay):
    config = relay.config_path
    await subscribers(config, "add", BOB[2:], ALICE)
    await subscribers(config, "bar", ALICE)
    assert (await subscribers(config, "list")).stdout == f"{ALICE}\tbarred\n{BOB}\tactive\n"
    assert (await post(relay, send_req()))["response-status"] == 0xE1
    await subscribers(config, "add", ALICE)
    assert (await post(relay, send_req()))["response-status"] == OK


async def test_bad_numbers_and_a_bad_store_are_named(tmp_path):
    config = tmp_path / "relay.yaml"
    config.write_text("data_dir: data")
    result = await subscribers(config, "add", ALICE, "bob")
    assert (result.exit_code, "not a phone number: 'bob'" in result.stderr) == (1, True)
    assert (await subscribers(config, "list")).stdout == ""
    (tmp_path / "data" / "store.db").write_text("not a database" * 100)
    result = await subscribers(config, "list")
    assert (result.exit_code, "store.db cannot be opened" in result.stderr) == (1, True)
