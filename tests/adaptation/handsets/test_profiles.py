import asyncio
import gzip
from collections import Counter
from ipaddress import ip_network
from types import SimpleNamespace

import pytest
from aiohttp import web

from adaptation.handsets import profiles as module
from adaptation.handsets.fetching import is_allowed
from adaptation.handsets.profile_files import Entry, ProfileFiles
from adaptation.handsets.profiles import LIFETIME, RETRY_AFTER, Profiles
from adaptation.handsets.uaprof import parse
from tests.adaptation.samples import DEFAULT, PROFILE, phone

PARSED = parse(PROFILE, DEFAULT)


@pytest.fixture
async def maker(aiohttp_server):
    """Starts a server of profiles, which answers while its `gate` is open."""

    async def start(host="127.0.0.1"):
        site = SimpleNamespace(hits=Counter(), gate=asyncio.Event(), status=200)
        site.gate.set()

        async def serve(request):
            site.hits[request.path] += 1
            await site.gate.wait()
            if request.path == "/moved":
                raise web.HTTPFound(request.query.get("to", "/moved"))
            if request.path == "/bomb":
                body = gzip.compress(PROFILE + b" " * 5_000_000)
                return web.Response(body=body, headers={"Content-Encoding": "gzip"})
            body = b"<html></html>" if request.path == "/page" else PROFILE
            return web.Response(body=body, status=404 if request.path == "/gone" else site.status)

        app = web.Application()
        app.router.add_get("/{name}", serve)
        site.port = (await aiohttp_server(app, host=host)).port
        site.url = f"http://{host}:{site.port}"
        return site

    return start


@pytest.fixture
def clock():
    return SimpleNamespace(now=1_000_000.0)


@pytest.fixture
async def profiles(tmp_path, clock):
    opened = []

    def open_profiles(default=DEFAULT, **options):
        options = {"allow_networks": [ip_network("127.0.0.1/32")], "wait": 30, **options}
        opened.append(Profiles(tmp_path, default, now=lambda: clock.now, **options))
        return opened[-1]

    yield open_profiles
    for each in opened:
        await each.close()


async def until_known(profiles, url):
    async with asyncio.timeout(30):
        while not profiles.known(url):
            await asyncio.sleep(0)  # yields to the loop
    return profiles.known(url)


async def test_one_fetch_serves_all_callers_and_the_next_run(maker, profiles):
    site, first = await maker(), profiles()
    url = f"{site.url}/a"
    assert (first.known(url), first.known("")) == (None, DEFAULT)
    assert await asyncio.gather(*(first.capabilities(url) for _ in range(20))) == [PARSED] * 20
    assert first.known(url) == PARSED
    await first.close()
    assert await profiles().capabilities(url) == PARSED
    assert site.hits == {"/a": 1}


async def test_a_slow_server_gives_the_default_while_the_fetch_goes_on(maker, profiles):
    site, impatient = await maker(), profiles(wait=0.01)
    site.gate.clear()
    url = f"{site.url}/a"
    assert [await impatient.capabilities(url) for _ in range(3)] == [DEFAULT] * 3
    site.gate.set()
    assert await until_known(impatient, url) == PARSED
    assert site.hits == {"/a": 1}


@pytest.mark.parametrize(
    ("path", "cause"),
    [("gone", "404"), ("page", "<html>"), ("bomb", "larger than"), ("moved", "too many redirects")],
)
async def test_failures_give_the_default_and_a_log_line(maker, profiles, caplog, path, cause):
    url, subject = f"{(await maker()).url}/{path}", profiles()
    assert await subject.capabilities(url) == subject.known(url) == DEFAULT
    assert cause in caplog.text


@pytest.mark.parametrize("url", ["http://[", "http://", "http://127.0.0.1:99999/\udcff", "a"])
async def test_a_malformed_url_gives_the_default(profiles, url):
    subject = profiles()
    assert await subject.capabilities(url) == subject.known(url) == DEFAULT


async def test_a_failure_is_remembered_until_its_retry_time(maker, profiles, clock):
    site = await maker()
    url, site.status = f"{site.url}/a", 503
    assert await profiles().capabilities(url) == DEFAULT
    site.status, restarted = 200, profiles()
    assert await restarted.capabilities(url) == DEFAULT
    clock.now += RETRY_AFTER
    assert await restarted.capabilities(url) == PARSED
    assert site.hits == {"/a": 2}


async def test_an_old_profile_outlives_its_server(maker, profiles, clock):
    site, subject = await maker(), profiles()
    await subject.capabilities(f"{site.url}/a")
    site.status, clock.now = 404, clock.now + LIFETIME
    assert await subject.capabilities(f"{site.url}/a") == PARSED
    assert site.hits == {"/a": 2}


async def test_a_damaged_file_or_a_new_default_means_a_new_fetch(maker, profiles, tmp_path):
    site = await maker()
    await profiles().capabilities(f"{site.url}/a")
    next(tmp_path.iterdir()).write_text("[1")
    assert await profiles().capabilities(f"{site.url}/a") == PARSED
    assert await profiles(phone(size=9999)).capabilities(f"{site.url}/a") == PARSED
    assert site.hits == {"/a": 3}


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "[::ffff:127.0.0.1]"])
async def test_loopback_is_refused_unless_allowed(maker, profiles, caplog, host):
    site = await maker()
    assert await profiles(allow_networks=[]).capabilities(f"http://{host}:{site.port}/a") == DEFAULT
    assert not site.hits
    assert "allow_networks" in caplog.text


async def test_redirects_are_checked_too(maker, profiles):
    allowed, other, subject = await maker(), await maker("127.0.0.2"), profiles()
    assert await subject.capabilities(f"{allowed.url}/moved?to=/a") == PARSED
    assert await subject.capabilities(f"{allowed.url}/moved?to={other.url}/a") == DEFAULT
    assert not other.hits


@pytest.mark.parametrize("form", ["{}", "::ffff:{}", "64:ff9b::{}"])
def test_only_public_addresses_are_allowed(form):
    private = ["10.0.0.1", "127.0.0.1", "169.254.1.1", "100.64.0.1", "0.0.0.0", "224.0.0.1"]
    assert not any(is_allowed(form.format(host)) for host in private)
    assert is_allowed(form.format("11.22.33.44"))
    assert is_allowed(form.format("10.0.0.1"), [ip_network("10.0.0.0/8")])


def test_only_public_ipv6_addresses_are_allowed():
    private = [
        "::1",
        "::",
        "fe80::1",
        "fec0::1",
        "fd00::1",
        "ff0e::1",
        "2002:a00:1::",
        "::10.0.0.1",
    ]
    assert not any(map(is_allowed, private))
    assert all(map(is_allowed, ["2a00::1", "2002:b16:212c::"]))


async def test_memory_and_lookups_are_bounded(maker, profiles, monkeypatch):
    monkeypatch.setattr(module, "MOST_PROFILES", 6)
    monkeypatch.setattr(module, "MOST_LOOKUPS", 5)
    site, subject = await maker(), profiles()
    urls = [f"{site.url}/{number}" for number in range(8)]
    assert await asyncio.gather(*map(subject.capabilities, urls)) == [PARSED] * 5 + [DEFAULT] * 3
    assert await asyncio.gather(*map(subject.capabilities, urls[5:])) == [PARSED] * 3
    assert sum(subject.known(url) is not None for url in urls) == 6


def test_the_folder_is_bounded_and_failures_go_first(tmp_path):
    files = ProfileFiles(tmp_path, DEFAULT, most_files=20)
    files.write("good", Entry(PARSED, LIFETIME))
    for number in range(50):
        files.write(f"bad{number}", Entry(None, RETRY_AFTER))
        assert len(list(tmp_path.iterdir())) <= 20
    assert files.read("good") == Entry(PARSED, LIFETIME)
