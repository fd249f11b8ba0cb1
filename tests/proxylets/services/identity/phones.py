"""Phones with no header of their own: each is a loopback address, or one that a proxy names."""

import aiohttp

from mmscodecs.mm1 import pdu
from mmscodecs.wsp_types import MMS_MESSAGE
from tests.proxylets.posting import OK, send_req

REFUSED, TEMPORARY = 0xE1, 0xC0


async def request(url, data=None, source="127.0.0.1", headers=(), **options):
    """The HTTP status and the body."""
    headers = [*([("Content-Type", MMS_MESSAGE)] if data else []), *headers]
    connector = aiohttp.TCPConnector(local_addr=(source, 0))
    async with (
        aiohttp.ClientSession(connector=connector) as session,
        session.request("POST" if data else "GET", url, data=data, headers=headers, **options) as r,
    ):
        return r.status, await r.read()


async def sender(relay, address="", url="", headers=(), **options):
    """Send to Bob. Gives whom the relay took for the sender, or the status of its refusal."""
    headers = [*headers, *forwarded(address)]
    _, body = await request(url or f"{relay.url}/mms", send_req(), headers=headers, **options)
    answer = pdu.decode(body).headers
    if answer["response-status"] != OK:
        return answer["response-status"]
    sql = "SELECT sender FROM messages WHERE id = $1"
    return (await relay.rows(sql, answer["message-id"]))[0][0]


def forwarded(address):
    return [("X-Forwarded-For", address)] if address else []
