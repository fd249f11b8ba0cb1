"""Each outgoing link against a peer that hangs, resets or talks nonsense, and then mends."""

import asyncio
import socket
import struct
from contextlib import asynccontextmanager, closing, suppress

import pytest
from yarl import URL

from relay.lab.network import free_address, network
from store.clock import VirtualClock
from tests.operators import OURS, THEIRS, XENA, Operator
from tests.running import ALICE, BOB, HELLO, relay_in, until


async def hang(reader, writer):
    await reader.read()


async def reset(reader, writer):
    linger = struct.pack("ii", 1, 0)
    writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)


async def nonsense(reader, writer):
    writer.write(bytes(range(255, -1, -1)) + b"\r\n\r\n")
    await reader.read()


async def endless_line(reader, writer):
    writer.write(b"2" * 2_000_000)
    await reader.read()


async def pipe(reader, writer):
    with closing(writer):
        while data := await reader.read(65536):
            writer.write(data)


class Saboteur:
    """Stands in front of a real peer, and lets connections through once `fault` is None."""

    def __init__(self, fault):
        self.fault, self.address, self.visits = fault, free_address(), 0

    @asynccontextmanager
    async def before(self, real):
        async def serve(reader, writer):
            self.visits += 1
            with closing(writer), suppress(ConnectionError):
                if self.fault:
                    return await self.fault(reader, writer)
                their_reader, their_writer = await asyncio.open_connection(*real.split(":"))
                await asyncio.gather(pipe(reader, their_writer), pipe(their_reader, writer))

        with closing(await asyncio.start_server(serve, *self.address.split(":"))):
            yield


def link_to(name, address):
    """The settings of that link, and a recipient whose message takes it."""
    url, smtp = f"http://{address}", {"listen": free_address(), "domain": OURS}
    peer = {"id": "theirs", "prefixes": ["+44"], "domain": THEIRS, "allow": ["127.0.0.1/32"]}
    vasp = {"id": "news", "password": "secret", "short_code": "4040", "url": f"{url}/vasp"}
    host, port = address.split(":")
    smpp = {"type": "smpp", "url": None, "host": host, "port": int(port), "system_id": "mms"}
    timed = {"timeout": "0.5s"}
    return {
        "sendsms": ({"push": {"url": f"{url}/cgi-bin/sendsms", **timed}}, BOB),
        "pap": ({"push": {"type": "pap", "url": url, **timed}}, BOB),
        "smpp": ({"push": smpp | timed}, BOB),
        "vasp": ({"vasps": [vasp | timed]}, "4040"),
        "mail": ({"smtp": smtp | {"smarthost": address} | timed}, "ann@example.org"),
        "mm4": ({"smtp": smtp, "peers": [peer | {"smtp": address} | timed]}, XENA),
    }[name]


@pytest.mark.parametrize("fault", [hang, reset, nonsense, endless_line])
@pytest.mark.parametrize("link", ["sendsms", "pap", "smpp", "vasp", "mail", "mm4"])
async def test_the_message_waits_and_is_tried_again(tmp_path, link, fault):
    saboteur, operator, by_mail = Saboteur(fault), Operator(), link in ("mail", "mm4")
    settings, recipient = link_to(link, saboteur.address)
    await operator.start()
    async with (
        network() as net,
        saboteur.before(operator.address if by_mail else URL(net.url).raw_authority),
        relay_in(net, tmp_path, VirtualClock(), **settings) as relay,
    ):

        async def tried_again():
            await relay.later(31)
            return saboteur.visits > visits and all(not queue.empty() for queue in awaited)

        with closing(operator.server):
            await relay.phone(ALICE).send([recipient], HELLO)
            await until(lambda: "outcome=link_down" in relay.log())
            assert await relay.rows("SELECT state FROM deliveries") == [("pending",)]
            real = {"sendsms": net.pushes[BOB], "vasp": net.vasp_calls}
            awaited = [operator.mails] if by_mail else [real[link]] if link in real else []
            visits, saboteur.fault = saboteur.visits, None if awaited else fault
            await until(tried_again)
            assert " error " not in relay.log()
