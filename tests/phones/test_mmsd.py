"""Phones that run mmsd-tng, and that the relay knows by their addresses alone."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from tests import mmsd
from tests.peers import PHOTO
from tests.running import ALICE, BOB, CAROL, running, until

pytestmark = pytest.mark.long
PRIVATE = {"plan": "private", "local_prefixes": [], "strip_prefixes": ["+1"]}


async def shown(phone, status, count=1):
    """The phone's messages of that status, once it has so many."""

    async def enough():
        await asyncio.sleep(0.05)
        return len(await phone.messages(status)) >= count

    await until(enough)
    return await phone.messages(status)


@pytest.mark.parametrize(
    ("numbering", "numbers"),
    [
        ({}, (ALICE, BOB, CAROL)),
        (
            PRIVATE,
            ("1511", "1512", "1513"),
        ),
        (
            PRIVATE,
            ("9075550111", "9075550112", "9075550113"),
        ),
    ],
)
async def test_a_photo_a_delivery_report_and_a_group_message(tmp_path, numbering, numbers):
    addresses = {f"127.0.0.{host}": number for host, number in enumerate(numbers, start=2)}
    async with AsyncExitStack() as stack:
        settings = {"numbering": numbering, "identity": {"addresses": addresses}}
        relay = await stack.enter_async_context(running(tmp_path, **settings))
        phones = {}
        for address, number in addresses.items():
            started = mmsd.phone(tmp_path / address[-1], number, address, relay.config.listen)
            phones[number] = await stack.enter_async_context(started)
        await asyncio.gather(*(phone.started() for phone in phones.values()))
        alice, bob, carol = phones.values()
        radio = await stack.enter_async_context(asyncio.TaskGroup())
        relay.net.receive_push = lambda number, push: radio.create_task(phones[number].push(push))

        await alice.send([numbers[1]], ("photo.jpg", "image/jpeg", PHOTO))
        (photo,) = await shown(bob, "received")
        assert mmsd.contents(photo)["image/jpeg"] == PHOTO
        (sent,) = await shown(alice, "delivered")
        assert sent["Delivery Status"].endswith(f"{numbers[1]}=retrieved")

        # Bob answers the sender as his phone shows her, which for 1511 is +11511.
        await bob.send([photo["Sender"], numbers[2]], ("a.txt", "text/plain", "héllo ✓".encode()))
        for phone in (alice, carol):
            (group,) = await shown(phone, "received")
            assert mmsd.contents(group)["text/plain"].decode() == "héllo ✓"
            assert group["Sender"].endswith(numbers[1])
            assert len(group["Recipients"]) == 2
        await shown(bob, "delivered")
        assert await relay.rows("SELECT recipient, state FROM deliveries ORDER BY 1") == [
            (number, "retrieved") for number in numbers
        ]
