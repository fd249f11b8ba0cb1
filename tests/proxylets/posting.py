"""A handset's raw bytes, and the first steps of most exchanges."""

from mmscodecs.mm1 import pdu
from mmscodecs.wsp_types import MMS_MESSAGE
from tests.running import ALICE, BOB, HELLO

OK = 0x80


def send_req(parts=HELLO, version=0x92):
    headers = {"message-type": "m-send-req", "transaction-id": "T1", "mms-version": version}
    return pdu.encode({**headers, "from": "", "to": [f"{BOB}/TYPE=PLMN"]}, parts)


async def post(relay, data, senders=(ALICE,), url="", **options):
    """The confirmation's headers."""
    headers = [("Content-Type", MMS_MESSAGE), *(("X-MSISDN", sender) for sender in senders)]
    url = url or f"{relay.url}/mms"
    async with relay.net.session.post(url, data=data, headers=headers, **options) as response:
        assert (response.status, response.content_type) == (200, MMS_MESSAGE)
        return pdu.decode(await response.read()).headers


async def notified(relay, parts=HELLO, version=0x92, **headers):
    """Alice sends to Bob. Gives his notification's transaction id and URL."""
    confirmation = await relay.phone(ALICE, version=version).send([BOB], parts, **headers)
    assert confirmation.headers["response-status"] == OK
    push = await relay.push(BOB)
    await relay.settled()
    return push["transaction-id"], push["content-location"]


async def pushes(relay, number):
    """All that has been pushed to the number, once the relay is idle."""
    await relay.settled()
    return [await relay.push(number) for _ in range(relay.net.pushes[number].qsize())]


async def is_empty(relay):
    tables = ("messages", "contents", "deliveries", "jobs", "charges")
    return not any([await relay.rows(f"SELECT 1 FROM {table}") for table in tables])
