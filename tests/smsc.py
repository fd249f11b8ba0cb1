"""An SMSC on loopback that misbehaves on request."""

import asyncio
import json
import struct
import subprocess
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path

from relay.lab.process import server_process
from tests.peers import free_port, program

BIND, SUBMIT, UNBIND, ENQUIRE, RESPONSE = 2, 4, 6, 0x15, 0x80000000


def settings(port, **more):
    login = {"system_id": "relay", "password": "a long secret"}
    return {"type": "smpp", "url": None, "host": "127.0.0.1", "port": port, **login, **more}


class Smsc:
    """`script[command]` lists what to answer before all is well: a status, or raw bytes."""

    def __init__(self):
        self.script = {BIND: [], SUBMIT: [], ENQUIRE: []}
        self.commands = []
        self.taken = []
        """The destination of each SMS that was accepted."""
        self.connections = 0

    async def serve(self, reader, writer):
        self.connections += 1
        with closing(writer), suppress(asyncio.IncompleteReadError, OSError):
            while True:
                length, command, _, sequence = struct.unpack("!4I", await reader.readexactly(16))
                body = await reader.readexactly(length - 16)
                self.commands.append(command)
                answer = self.script[command].pop(0) if self.script.get(command) else 0
                if command == SUBMIT and answer == 0:
                    self.taken.append("+" + body[6:].partition(b"\0")[0].decode())
                if isinstance(answer, int):
                    answer = struct.pack("!4I", 16, command | RESPONSE, answer, sequence)
                if not command & RESPONSE:
                    writer.write(answer)
        self.connections -= 1


@asynccontextmanager
async def smsc(port=0, tls=None):
    peer = Smsc()
    with closing(await asyncio.start_server(peer.serve, "127.0.0.1", port, ssl=tls)) as server:
        peer.port = server.sockets[0].getsockname()[1]
        yield peer


@asynccontextmanager
async def net_smpp(folder):
    """Net::SMPP as the SMSC: its port, and a function that lists the PDUs which it has read."""
    perl, port, log = program("perl"), free_port(), folder / "smsc.log"
    if subprocess.run([perl, "-MNet::SMPP", "-e1"], capture_output=True).returncode:
        program("libnet-smpp-perl")

    def seen(command=None):
        lines = log.read_text().split("\n")[:-1]
        pdus = [json.loads(line[4:]) for line in lines if line.startswith("PDU ")]
        return [pdu for pdu in pdus if command in (None, pdu["cmd"])]

    script = Path(__file__).parent / "relay" / "delivery" / "push" / "smsc.pl"
    async with server_process([perl, str(script), str(port)], f"127.0.0.1:{port}", log):
        yield port, seen
