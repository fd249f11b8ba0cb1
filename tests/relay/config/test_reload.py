import asyncio
import json
import signal
from itertools import count, takewhile

import pytest

from relay.config.file import ConfigError
from relay.lab.bench.load import drive
from relay.lab.network import network, number, recipients
from relay.lab.process import relay_process
from tests.running import ALICE, BOB, HELLO, until

LATE = {"id": "late", "password": "x", "short_code": "5050"}
BROKEN = ["cache: [", "workerz: 2", "contexts: {main: {request: [mmserver, mm1_codec]}}", "\0"]


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


async def status(relay, login):
    return (await relay.mm7("SubmitReq", recipients([ALICE]), HELLO, login)).status()[0]


async def test_vasps_and_their_links_come_and_go(relay):
    edit(relay.config_path, vasps=[LATE | {"url": f"{relay.net.url}/vasp"}])
    assert await relay.relay.reload() == []
    assert [await status(relay, login) for login in ("late:x", "news:news-secret")] == [1000, 4001]
    await relay.phone(BOB).send(["5050"], HELLO)
    assert (await relay.vasp_call()).body.name == "DeliverReq"
    assert set(relay.relay.dispatcher.runners) == {"handset", "vasp:late"}


async def test_a_link_is_restarted_only_if_its_settings_change(relay):
    before = dict(relay.relay.dispatcher.runners)
    edit(relay.config_path, push={"type": "outbox"}, cache={"rules": ["CACHE: 1 = 1"]})
    await relay.relay.reload()
    assert relay.relay.dispatcher.runners["vasp:news"] is before["vasp:news"]

    await relay.phone(BOB).send([ALICE], HELLO)
    await until(lambda: relay.store.outbox.waiting(ALICE))
    ((token,),) = await relay.rows("SELECT token FROM deliveries")
    await relay.phone(ALICE).fetch(f"{relay.url}/mms/{token}")
    assert relay.services.cache.memory.size > 0


async def test_what_needs_a_restart_is_named_and_the_rest_applies(relay):
    edit(relay.config_path, listen="127.0.0.1:1", cache={"capacity": "1MB"}, vasps=[LATE])
    assert await relay.relay.reload() == ["listen", "cache.capacity"]
    assert await status(relay, "late:x") == 1000
    assert (await relay.push(ALICE))["content-location"].startswith(relay.url)


async def test_a_bad_file_leaves_the_running_one_in_force(relay):
    relay.config_path.write_text("vasps: []\nworkerz: 2\n")
    with pytest.raises(ConfigError, match=r":2: workerz: unknown key; did you mean workers"):
        await relay.relay.reload()
    relay.config_path.write_text("")  # as an editor leaves it for a moment
    with pytest.raises(ConfigError, match="is empty"):
        await relay.relay.reload()
    assert await status(relay, "news:news-secret") == 1000
    assert "reload outcome=refused" in relay.log()


@pytest.mark.parametrize("workers", [1, 2])
async def test_twenty_reloads_under_load_fail_no_request_and_sigterm_drains(tmp_path, workers):
    async with network() as net:
        settings = net.settings(tmp_path) | {"workers": workers}
        async with relay_process(tmp_path, settings) as process:
            log, done = (tmp_path / "relay.log").read_text, []
            await until(lambda: log().count(" started ") == workers)

            async def exchange(index):
                await net.handset(number(index + 5_000_000)).send([number(index)], HELLO)
                push = (await net.pushes[number(index)].get()).headers
                phone = net.handset(number(index))
                assert (await phone.fetch(push["content-location"])).parts == HELLO
                await phone.acknowledge(push["transaction-id"])
                done.append(index)

            loading = True
            load = asyncio.create_task(drive(exchange, takewhile(lambda _: loading, count()), 4))
            for turn in range(1, 21):
                changes = {
                    "vasps": [LATE | {"password": str(turn)}],
                    "push": settings["push"] | {"window": turn},
                    "cache": {"rules": [f"CACHE: RCPTS_COUNT > {turn % 2}"]},
                }
                good = json.dumps(settings | changes)
                (tmp_path / "relay.yaml").write_text(
                    BROKEN[turn // 4 % 4] if turn % 4 == 1 else good
                )
                process.send_signal(signal.SIGHUP)
                await until(lambda turn=turn: log().count(" reload outcome=") == turn)
            loading = False
            await asyncio.wait_for(load, 20)

            assert len(done) > 20
            assert all(pushes.empty() for pushes in net.pushes.values())
            assert log().count("reload outcome=refused") == 5
            fresh = [net.mm7("SubmitReq", recipients([ALICE]), HELLO, "late:20") for _ in range(12)]
            assert {answer.status()[0] for answer in await asyncio.gather(*fresh)} == {1000}
        assert process.returncode == 0
