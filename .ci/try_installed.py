"""Run by an installed environment's Python, in an empty folder: try_installed.py SOURCE."""

import asyncio
import re
import subprocess
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urljoin

import aiohttp

from relay.lab.network import free_address
from relay.lab.process import server_process

COMMAND = str(Path(sys.executable).with_name("mmsrelay"))
PACKAGES = ("relay", "proxylets", "adaptation", "store", "codecs/mmscodecs")


def check_files(source: Path) -> None:
    site = Path(sysconfig.get_path("purelib"))
    for package in map(source.joinpath, PACKAGES):
        files = [path for path in package.rglob("*") if path.is_file()]
        missing = [p for p in files if not (site / p.relative_to(package.parent)).is_file()]
        assert files and not missing, f"not installed: {missing or package}"
    extras = list(filter(find_spec, ("asyncpg", "redis", "psutil", "imageio_ffmpeg")))
    assert not extras, f"this is not a base install: {extras}"


def mmsrelay(*words: str) -> str:
    return subprocess.check_output([COMMAND, *words], text=True, timeout=300)


async def check_console() -> None:
    config, admin = Path("relay.yaml"), free_address()
    text = config.read_text().replace("127.0.0.1:8080", free_address())
    config.write_text(text.replace("127.0.0.1:8081", admin))
    serve = [COMMAND, "serve", "--config", str(config)]
    async with (
        server_process(serve, admin, Path("relay.log"), b"GET /healthz HTTP/1.0\r\n\r\n"),
        aiohttp.ClientSession(cookie_jar=aiohttp.CookieJar(unsafe=True)) as session,
    ):

        async def get(url: str, status: int = 200) -> str:
            async with session.get(url) as response:
                assert response.status == status, f"{url} answered {response.status}"
                return await response.text()

        home = f"http://{admin}/"
        linked = re.findall(r'(?:src|href)="(static/[^"]+)"', await get(home))
        assert any(path.endswith(".js") for path in linked), "the page has no script"
        for path in linked:
            assert await get(urljoin(home, path))
        await get(f"{home}api/subscribers", 401)
        token = Path("data/admin-token").read_text().strip()
        async with session.post(f"{home}api/login", json={"token": token}) as response:
            response.raise_for_status()
        assert "+15551230001" in await get(f"{home}api/subscribers")


check_files(Path(sys.argv[1]))
assert "serve" in mmsrelay("--help")
assert "retrievals were served whole from the cache" in mmsrelay("demo")
mmsrelay("init")
Path("list.csv").write_text("Mobile\n(555) 123-0001\n")
mmsrelay("subscribers", "import", "list.csv", "--config", "relay.yaml")
asyncio.run(check_console())
