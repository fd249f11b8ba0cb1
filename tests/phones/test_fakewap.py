"""Kannel's fakewap as a WAP 1 phone, behind the real wapbox."""

import asyncio
from contextlib import closing

import pytest

from mmscodecs.message import Part, text_part
from mmscodecs.mm1 import pdu
from tests.kannel import kannel
from tests.peers import PHOTO, program
from tests.running import ALICE, BOB, PATIENCE, running

pytestmark = pytest.mark.long
ADDRESSES = {ALICE: "127.0.0.2", BOB: "127.0.0.3"}
CONNECTIONLESS, SESSIONS = ("127.0.0.1", 9200), ("127.0.0.1", 9201)
IDENTITY = {"addresses": {address: number for number, address in ADDRESSES.items()}}


async def fakewap(folder, number, url, post=None, gateway=SESSIONS):
    """The body that the phone is given."""
    sent, received = folder / "sent", folder / "received"
    received.write_bytes(b"")
    words = ["-g", gateway[0], "-p", str(gateway[1]), "-M", str(int(gateway != CONNECTIONLESS))]
    words += ["-I", ADDRESSES[number], "-C", "mms", "-w", str(received)]
    if post:
        sent.write_bytes(post)
        words += ["-P", str(sent)]
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.STDOUT}
    process = await asyncio.create_subprocess_exec(program("fakewap"), *words, url, **pipes)
    try:
        said, _ = await asyncio.wait_for(process.communicate(), PATIENCE)
    finally:
        if process.returncode is None:
            process.kill()
    assert process.returncode == 0, said[-2000:]
    return received.read_bytes()


@pytest.mark.parametrize("gateway", [SESSIONS, CONNECTIONLESS])
async def test_a_wap_phone_sends_fetches_and_acknowledges(tmp_path, gateway):
    async with kannel(tmp_path, "pap"), running(tmp_path, identity=IDENTITY) as relay:
        head = {"transaction-id": "T1", "mms-version": 0x90}
        request = {"message-type": "m-send-req", **head, "from": "", "to": ["5551230002/TYPE=PLMN"]}
        data = pdu.encode(request | {"delivery-report": True}, (text_part("hello"),))
        answer = pdu.decode(await fakewap(tmp_path, ALICE, relay.url, data, gateway)).headers
        assert answer["response-status"] == 0x80

        push = await relay.push(BOB)
        message = pdu.decode(await fakewap(tmp_path, BOB, push["content-location"], None, gateway))
        assert (message.headers["from"], message.parts[0].data) == (f"{ALICE}/TYPE=PLMN", b"hello")

        head["transaction-id"] = push["transaction-id"]
        done = pdu.encode({"message-type": "m-notifyresp-ind", **head, "status": "retrieved"})
        assert await fakewap(tmp_path, BOB, relay.url, done, gateway) == b""
        report = await relay.push(ALICE)
        assert (report["message-id"], report["status"]) == (answer["message-id"], "retrieved")


class SmallPhone(asyncio.DatagramProtocol):
    """Stands between fakewap and wapbox, and lowers the size that fakewap asks for."""

    def connection_made(self, transport):
        self.transport = transport

    def datagram_received(self, data, sender):
        if sender == SESSIONS:
            self.transport.sendto(data, self.phone)
        else:
            self.phone = sender
            one_megabyte, instead = b"\x04\x80\xc0\x80\x00", b"\x04\x80\x83\x86\x50"  # 50,000
            self.transport.sendto(data.replace(one_megabyte, instead), SESSIONS)


async def test_a_photo_is_fitted_to_the_limit_that_wapbox_states(tmp_path):
    async with kannel(tmp_path, "pap"), running(tmp_path, identity=IDENTITY) as relay:
        await relay.net.broadcast([BOB], (Part("image/jpeg", PHOTO, name="photo.jpg"),))
        location = (await relay.push(BOB))["content-location"]
        assert PHOTO in await fakewap(tmp_path, BOB, location)
        loop, address = asyncio.get_running_loop(), (ADDRESSES[BOB], 0)
        small, _ = await loop.create_datagram_endpoint(SmallPhone, address)
        with closing(small):
            data = await fakewap(tmp_path, BOB, location, gateway=small.get_extra_info("sockname"))
        assert 20_000 < len(data) < 50_000
        assert "image/jpeg" in [part.content_type for part in pdu.decode(data).parts]
