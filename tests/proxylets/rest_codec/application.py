"""An application on loopback: it has the real SDK, serves media and takes the relay's calls."""

import asyncio
from collections import defaultdict
from contextlib import asynccontextmanager

import aiohttp
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from twilio.request_validator import RequestValidator
from twilio.rest import Client

from mmscodecs.rest import messages_path
from tests.peers import ROOT
from tests.running import BOB, PATIENCE, running

PHOTO = (ROOT / "relay/lab/photo.jpg").read_bytes()
PASSWORD = "shop-secret"
OTHER = {"id": "other", "password": "other-secret", "short_code": "5050"}


class Application:
    """`answers[path]` is a list of responses to give before the usual one."""

    def __init__(self):
        self.relay = None
        self.url = ""
        self.paths = []
        self.headers = {}
        self.answers = defaultdict(list)
        self._calls = asyncio.Queue()

    async def handle(self, request):
        self.paths.append(request.raw_path)
        if request.method == "POST":
            form, self.headers = dict(await request.post()), request.headers
            self._calls.put_nowait((self.url + request.raw_path, form, request.headers))
        if self.answers[request.path]:
            answer = self.answers[request.path].pop(0)
            return await answer() if callable(answer) else answer
        if request.method == "GET":
            found = request.path == "/photo"
            return web.Response(body=PHOTO) if found else web.Response(status=404)
        return web.Response(text="OK")

    def answer_with(self, *bodies):
        self.answers["/in"] += [web.Response(text=str(b), content_type="text/xml") for b in bodies]

    async def call(self):
        """The next form, once the SDK has accepted its signature."""
        url, form, headers = await asyncio.wait_for(self._calls.get(), PATIENCE)
        validator, signature = RequestValidator(PASSWORD), headers["X-Twilio-Signature"]
        assert validator.validate(url, form, signature)
        assert not validator.validate(url, form | {"To": "changed"}, signature)
        return form | {"token": headers["I-Twilio-Idempotency-Token"]}

    async def sdk(self, use, login=("shop", PASSWORD)):
        """Gives what `use` makes of the SDK's `messages`."""
        client = Client(*login)
        client.api.base_url = self.relay.url
        client.http_client.session.trust_env = False  # no proxy for loopback
        with client.http_client.session:
            return await asyncio.to_thread(use, client.messages)

    async def create(self, to=BOB, **more):
        return await self.sdk(lambda messages: messages.create(to=to, **more))

    async def fetch(self, sid):
        await self.relay.settled()
        return await self.sdk(lambda messages: messages(sid).fetch())

    async def http(self, method, url="", login=("shop", PASSWORD), headers=(), **more):
        """The status, and the JSON or else the bytes."""
        url = url or messages_path("shop")
        url = self.relay.url + url if url.startswith("/") else url
        headers = dict(headers, Authorization=aiohttp.encode_basic_auth(*login))
        async with self.relay.net.session.request(method, url, headers=headers, **more) as response:
            is_json = response.content_type == "application/json"
            return response.status, await (response.json() if is_json else response.read())

    async def post(self, **fields):
        return await self.http("POST", data={"To": BOB, "Body": "hi"} | fields)

    def accounts(self, **changes):
        shop = {"id": "shop", "password": PASSWORD, "short_code": "4040", "format": "form"}
        shop |= {"url": f"{self.url}/in?key=a%2Fb", "fetch_from": ["127.0.0.1/32"]}
        return [shop | changes, OTHER]


@asynccontextmanager
async def listening():
    app = Application()
    async with RawTestServer(app.handle) as server:
        app.url = f"http://127.0.0.1:{server.port}"
        yield app


@asynccontextmanager
async def application(folder, shop=None, **overrides):
    async with (
        listening() as app,
        running(folder, vasps=app.accounts(**shop or {}), **overrides) as app.relay,
    ):
        yield app


def chains(*request):
    codecs = [name for name in request if str(name).endswith("_codec")]
    return {"main": {"request": [*request, "mmserver"], "response": codecs}}
