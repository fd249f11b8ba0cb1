"""A real Kannel on loopback: bearerbox, smsbox or wapbox, and fakesmsc as the network."""

import asyncio
import fcntl
import os
import re
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

from relay.lab.process import server_process
from tests.peers import free_port, program
from tests.running import until

UNROUTABLE, BLACK_LISTED = "+1555999", "+15556666666"
"""A prefix that no SMSC takes, and a number that smsbox refuses."""
_CONFIG = """
group = core
admin-port = {admin}
admin-interface = 127.0.0.1
admin-password = secret
smsbox-port = {boxes}
smsbox-interface = 127.0.0.1
box-allow-ip = 127.0.0.1
{wap}

group = smsc
smsc = fake
port = {smsc}
our-host = 127.0.0.1
connect-allow-ip = 127.0.0.1
denied-prefix = {unroutable}

group = smsbox
bearerbox-host = 127.0.0.1
sendsms-port = {sendsms}
sendsms-interface = 127.0.0.1

group = sendsms-user
username = relay
password = "p&ss word"
black-list-regex = 6666666$
"""
_WAP = """wapbox-port = {wapboxes}
wdp-interface-name = 127.0.0.1

group = wapbox
bearerbox-host = 127.0.0.1

group = ppg
ppg-url = /wappush
ppg-port = {pap}
ppg-allow-ip = 127.0.0.1
global-sender = 1000
concurrent-pushes = 10
users = 10
trusted-pi = false

group = wap-push-user
wap-push-user = relay
ppg-username = relay
ppg-password = "p&ss word"
allow-ip = 127.0.0.1
"""
_SMPP = """
group = smsc
smsc = smpp
host = 127.0.0.1
port = {port}
smsc-username = relay
smsc-password = short
system-type = ""
"""
_SMS = re.compile(r"Got message \d+: <(\S+) (\S+) (?:udh (\S+) )?(data|ucs-2|text) (.+)>")


class Sms(NamedTuple):
    sender: str
    to: str
    udh: bytes
    data: bytes


class Kannel:
    def __init__(self, kind, port, log, smsc):
        self._log, self.smsc = log, smsc
        url = f"http://127.0.0.1:{port}/{'wappush' if kind == 'pap' else 'cgi-bin/sendsms'}"
        login = {"username": "relay", "password": "p&ss word"}
        self.push = {"type": kind, "url": url, "sender": "1000", **login}
        """The relay's `push` settings."""

    def _sent(self):
        return [
            Sms(sender, to, _unescape(udh), data.encode() if form == "text" else _unescape(data))
            for sender, to, udh, form, data in _SMS.findall(self._log.read_text(errors="replace"))
        ]

    async def sent(self, count):
        """Every SMS that has left Kannel, once there are that many."""
        await until(lambda: len(self._sent()) >= count)
        return self._sent()


def _unescape(field):
    return unquote_to_bytes(field.replace("+", " "))


def _kill(process):
    with suppress(ProcessLookupError):
        process.kill()  # an orderly stop takes Kannel seconds


@asynccontextmanager
async def kannel(folder, kind="sendsms", smpp_port=None):
    """With "pap", bearerbox also takes WAP's fixed UDP ports, so only one can run at a time.

    With `smpp_port`, every SMS goes to that SMSC instead.
    """
    front = "wapbox" if kind == "pap" else "smsbox"
    bearerbox, front, fakesmsc = map(program, ("bearerbox", front, "fakesmsc"))
    ports = {name: free_port() for name in ("admin", "boxes", "wapboxes", "smsc", kind)}
    config, log = folder / "kannel.conf", folder / "fakesmsc.log"
    wap = _WAP.format(**ports) if kind == "pap" else ""
    config.write_text(
        _CONFIG.format(wap=wap, unroutable=UNROUTABLE, **{"sendsms": free_port()} | ports)
    )
    if smpp_port:
        routed = config.read_text().replace(UNROUTABLE, "+")
        config.write_text(routed + _SMPP.format(port=smpp_port))
    async with AsyncExitStack() as stack:
        if kind == "pap":
            turn = os.open(__file__, os.O_RDONLY)
            stack.callback(os.close, turn)
            await asyncio.to_thread(fcntl.flock, turn, fcntl.LOCK_EX)
        for box, port in ((bearerbox, "boxes"), (front, kind)):
            address = f"127.0.0.1:{ports[port]}"
            started = server_process([box, str(config)], address, folder / f"{port}.log")
            stack.callback(_kill, await stack.enter_async_context(started))
        words = ["-H", "127.0.0.1", "-r", str(ports["smsc"]), "-m", "0", "1 2 text unused"]
        with log.open("wb") as output:
            smsc = await asyncio.create_subprocess_exec(
                fakesmsc, *words, stdin=asyncio.subprocess.PIPE, stdout=output, stderr=output
            )
        stack.push_async_callback(smsc.wait)
        stack.callback(_kill, smsc)
        yield Kannel(kind, ports[kind], log, smsc)
