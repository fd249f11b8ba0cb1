"""Phones that run mmsd-tng, the MMS daemon of Linux phones. Only their modem is ours."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from pathlib import Path

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from tests.peers import program
from tests.running import PATIENCE

_MM, _MM_PATH = "org.freedesktop.ModemManager1", "/org/freedesktop/ModemManager1"
_MODEM, _SIM, _BEARER = (f"{_MM_PATH}/{name}/0" for name in ("Modem", "SIM", "Bearer"))
_MMS, _MMS_PATH = "org.ofono.mms", "/org/ofono/mms"
_IMSI = "310999000000001"  # of a real country, or mmsd-tng refuses every recipient
_BUS = """<busconfig><listen>unix:path={socket}</listen><auth>EXTERNAL</auth>
<policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
</policy></busconfig>"""
_SETTINGS = """[Modem Manager]
CarrierMMSC={mmsc}
MMS_APN=mms
CarrierMMSProxy=127.0.0.1:{proxy}
IMSI={imsi}
AutoProcessOnConnection=true
[Settings]
UseDeliveryReports=true
TotalMaxAttachmentSize=1100000
AutoCreateSMIL=true
ForceCAres=false
"""


def _objects(number):
    """What ModemManager says of a modem whose data call is up."""
    ip4 = {"address": "127.0.0.1", "dns1": "127.0.0.1"}
    ip4 = {name: Variant("s", value) for name, value in ip4.items()}
    modem = {
        "State": Variant("i", 11),
        "Sim": Variant("o", _SIM),
        "Bearers": Variant("ao", [_BEARER]),
        "OwnNumbers": Variant("as", [number]),
        "MaxActiveBearers": Variant("u", 1),
        "Device": Variant("s", "test"),
    }
    bearer = {
        "Connected": Variant("b", True),
        "Interface": Variant("s", "lo"),
        "Properties": Variant("a{sv}", {"apn": Variant("s", "mms")}),
        "Ip4Config": Variant(
            "a{sv}", {"method": Variant("u", 2), "prefix": Variant("u", 8), **ip4}
        ),
        "Ip6Config": Variant("a{sv}", {"method": Variant("u", 0)}),
    }
    sim = {"Imsi": Variant("s", _IMSI), "OperatorIdentifier": Variant("s", _IMSI[:6])}
    return {
        _MODEM: {f"{_MM}.Modem": modem, f"{_MM}.Modem.Messaging": {"Messages": Variant("ao", [])}},
        _SIM: {f"{_MM}.Sim": sim},
        _BEARER: {f"{_MM}.Bearer": bearer},
    }


def _modem_manager(number):
    objects = _objects(number)

    def answer(call):
        if call.message_type is not MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [{_MODEM: objects[_MODEM]}])
        if call.member == "GetAll":
            found = objects.get(call.path, {}).get(call.body[0], {})
            return Message.new_method_return(call, "a{sv}", [found])
        return Message.new_method_return(call, "ao", [[]]) if call.member == "List" else None

    return answer


class Phone:
    """What a messaging app can do with mmsd-tng."""

    def __init__(self, bus, home):
        self._bus, self._home = bus, home

    async def _call(self, path, interface, member, signature="", body=()):
        call = Message(_MMS, path, f"{_MMS}.{interface}", member, signature=signature, body=[*body])
        reply = await self._bus.call(call)
        if reply.message_type is MessageType.ERROR:
            raise RuntimeError(f"{member}: {reply.error_name} {reply.body}")
        return reply.body

    async def _service(self, *call):
        return await self._call(f"{_MMS_PATH}/modemmanager", "Service", *call)

    async def started(self):
        async with asyncio.timeout(PATIENCE):
            while True:
                with suppress(RuntimeError):
                    return await self.messages()
                await asyncio.sleep(0.1)

    async def send(self, recipients, *files):
        """Each file is a name, a content type and bytes."""
        attachments = []
        for name, content_type, data in files:
            (self._home / name).write_bytes(data)
            attachments.append([name, content_type, str(self._home / name)])
        options = Variant("a{sv}", {"DeliveryReport": Variant("b", True)})
        await self._service("SendMessage", "asva(sss)", (recipients, options, attachments))

    async def push(self, wsp_push):
        await self._call(_MMS_PATH, "ModemManager", "PushNotify", "ay", (wsp_push,))

    async def messages(self, status=None):
        """The properties of each, as the app is shown them."""
        (listed,) = await self._service("GetMessages")
        found = [{name: each.value for name, each in message.items()} for _, message in listed]
        return [message for message in found if status in (None, message["Status"])]


def contents(message):
    """The bytes of a message's attachments, by their types."""
    return {
        content_type.partition(";")[0]: Path(file).read_bytes()[offset : offset + length]
        for _, content_type, file, offset, length in message["Attachments"]
    }


async def _bearer(address, relay):
    """Carries a phone's bytes unchanged to the relay, from an address of the phone's own."""

    async def pump(reader, writer):
        with closing(writer), suppress(OSError):
            while data := await reader.read(65536):
                writer.write(data)
                await writer.drain()

    async def carry(reader, writer):
        back, onward = await asyncio.open_connection(*relay, local_addr=(address, 0))
        await asyncio.gather(pump(reader, onward), pump(back, writer))

    return await asyncio.start_server(carry, "127.0.0.1", 0)


async def _stop(process):
    with suppress(ProcessLookupError):
        process.kill()
    await process.wait()


@asynccontextmanager
async def phone(home, number, address, relay):
    """The relay, a host and a port, is its APN's proxy. Its MMSC URL has no path."""
    dbus_daemon, mmsdtng = program("dbus-daemon"), program("mmsdtng")
    settings, bus_url = home / ".mms" / "modemmanager" / "mms", f"unix:path={home / 'bus'}"
    settings.parent.mkdir(parents=True)
    (home / "bus.conf").write_text(_BUS.format(socket=home / "bus"))
    async with AsyncExitStack() as stack:
        log = stack.enter_context((home / "mmsd.log").open("wb"))
        daemon = await asyncio.create_subprocess_exec(
            *(dbus_daemon, "--nofork", "--print-address", f"--config-file={home / 'bus.conf'}"),
            stdout=asyncio.subprocess.PIPE,
            stderr=log,
        )
        stack.push_async_callback(_stop, daemon)
        await daemon.stdout.readline()
        bus = await MessageBus(bus_url).connect()
        stack.callback(bus.disconnect)
        bus.add_message_handler(_modem_manager(number))
        await bus.request_name(_MM)

        bearer = stack.enter_context(closing(await _bearer(address, relay)))
        proxy = bearer.sockets[0].getsockname()[1]
        settings.write_text(_SETTINGS.format(mmsc=f"http://{relay}", proxy=proxy, imsi=_IMSI))
        buses = dict.fromkeys(("DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"), bus_url)
        mmsd = await asyncio.create_subprocess_exec(
            mmsdtng, "-d", env={"HOME": str(home), **buses}, stdout=log, stderr=log
        )
        stack.push_async_callback(_stop, mmsd)
        yield Phone(bus, home)
