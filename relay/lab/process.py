"""A relay, or any server, as a child process."""

import asyncio
import json
import sys
from collections.abc import AsyncIterator, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager, closing, suppress
from pathlib import Path
from typing import Any

from proxylets.settings.units import Address
from relay.agents.admin import WAITING

_START_WITHIN = 60
_STOP_WITHIN = 30
_HEALTH = b"GET /healthz HTTP/1.0\r\n\r\n"

Process = asyncio.subprocess.Process


def module_command(module: str, *arguments: str) -> list[str]:
    """`python -m`, but importing nothing from the current folder, which may hold a relay.py."""
    return [sys.executable, "-P", "-m", module, *arguments]


def relay_process(
    folder: Path, settings: Mapping[str, Any], checkout: Path | None = None
) -> AbstractAsyncContextManager[Process]:
    """Its configuration and its log are kept in the folder. `checkout` holds another build."""
    folder.mkdir(exist_ok=True)
    config = folder / "relay.yaml"
    config.write_text(json.dumps(settings))
    command = module_command("relay", "serve", "--config", str(config))
    if checkout:
        command = ["env", f"PYTHONPATH={checkout}:{checkout / 'codecs'}", *command]
    return server_process(command, settings["admin"]["listen"], folder / "relay.log", _HEALTH)


@asynccontextmanager
async def server_process(
    command: list[str], address: str, log: Path, greeting: bytes = b""
) -> AsyncIterator[Process]:
    """Gives the process once it listens at the address, and answers the HTTP greeting if any."""
    with log.open("ab") as output:
        process = await asyncio.create_subprocess_exec(*command, stdout=output, stderr=output)
    try:
        async with asyncio.timeout(_START_WITHIN):
            while not await _listens(Address.parse(address), greeting):
                if process.returncode is not None:
                    raise RuntimeError(f"{command[0]} did not start: {log.read_text()[-2000:]}")
                await asyncio.sleep(0.02)
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.terminate()
        try:
            await asyncio.wait_for(process.wait(), _STOP_WITHIN)
        except TimeoutError:
            process.kill()
            await process.wait()


async def _listens(address: Address, greeting: bytes) -> bool:
    try:
        reader, writer = await asyncio.open_connection(*address)
        with closing(writer):
            writer.write(greeting)
            if not greeting:
                return True
            answer = await reader.read()
            return bool(answer) and WAITING.encode() not in answer
    except OSError:
        return False
