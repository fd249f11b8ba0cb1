"""The manual against the product."""

import asyncio
import os
import re
import shlex
import shutil
import sys
from contextlib import AsyncExitStack
from itertools import takewhile
from pathlib import Path

import pytest
import typer
import yaml

from relay.cli import app
from relay.config.file import ConfigError, load
from relay.lab.process import server_process
from tests.peers import ROOT, free_port, program
from tests.running import ALICE, BOB, running, until

DOCS = ROOT / "docs"
WRITTEN = sorted(page for page in DOCS.rglob("*.md") if page.parent.name != "reference")
PAGES = {page: page.read_text() for page in [ROOT / "README.md", *WRITTEN]}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(text, language):
    return re.findall(rf"^ *```{language}\n(.*?)^ *```", text, re.MULTILINE | re.DOTALL)


def commands(script):
    lines = re.findall(r"^(?:#\s+)?\S*mmsrelay (.*)", script.replace("\\\n", " "), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


@each_page
def test_every_command_and_option_exists(page):
    inline = [text.split() for text in re.findall(r"`mmsrelay ([^`]+)`", PAGES[page])]
    for words in inline + commands("".join(blocks(PAGES[page], "sh"))):
        found = [typer.main.get_command(app)]
        for word in takewhile(lambda word: not word.startswith("-"), words):
            if hasattr(found[0], "commands"):
                found = [found[0].commands[name] for name in re.split(r"\\?\|", word)]
        known = {name for each in found for p in each.params for name in p.opts + p.secondary_opts}
        assert set(re.findall(r"--[a-z-]+", " ".join(words))) <= known | {"--help"}, words


@each_page
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (page.parent / (target or page.name)).resolve()
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_index_has_every_page():
    linked = re.findall(r"\]\(([^)#]+)", PAGES[DOCS / "README.md"])
    assert {DOCS / each for each in ["README.md", *linked]} == set(DOCS.rglob("*.md"))


@each_page
def test_no_example_has_an_unknown_key(page, tmp_path):
    """An example may lean on files, variables or other sections that are not here."""
    for example in blocks(PAGES[page], "yaml"):
        try:
            load(tmp_path / "relay.yaml", example.encode())
        except ConfigError as error:
            assert not re.search("unknown key|not YAML|must come|is missing", str(error)), example


async def run(words, folder):
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "relay", *words, cwd=folder, stdout=-1, stderr=-2
    )
    printed = (await process.communicate())[0].decode()
    assert process.returncode == 0, printed
    return printed


async def test_the_walk_throughs_work(tmp_path):
    (tmp_path / "relay/lab").mkdir(parents=True)
    shutil.copy(ROOT / "relay/lab/photo.jpg", tmp_path / "relay/lab")
    trial = [{"id": "trial", "password": "trial"}]
    async with running(tmp_path, push={"type": "outbox", "url": None}, vasps=trial) as relay:
        # The same commands, but on this test's own ports.
        here = {"phone": ["--config", "relay.yaml"], "vas": ["--url", f"{relay.url}/mm7"]}
        *first, listing = commands(blocks(PAGES[DOCS / "start/first-message.md"], "sh")[1])
        for *_, send, fetch in (first, commands((ROOT / "configs/vasp-trial.yaml").read_text())):
            await run(send + here[send[0]], tmp_path)
            await relay.settled()
            assert "Hello" in await run(fetch + here["phone"], tmp_path)
        assert (tmp_path / "inbox/photo.jpg").exists()
        assert ALICE in await run(listing + here["phone"], tmp_path)
    (adapt,) = commands(blocks(PAGES[DOCS / "how-to/transcoding.md"], "sh")[0])
    assert "640x480" in await run(adapt, tmp_path)


async def shell(script, folder):
    """What a block prints, with this interpreter's programs on the path."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    process = await asyncio.create_subprocess_shell(
        script, cwd=folder, env=os.environ | {"PATH": path}, stdout=-1, stderr=-2
    )
    return (await process.communicate())[0].decode()


async def test_the_readmes_chain_refuses_its_message(tmp_path):
    page = PAGES[ROOT / "README.md"]
    (tmp_path / "chain.yaml").write_text(*blocks(page, "yaml"))
    script = blocks(page, "sh")[1].removeprefix(".venv/bin/")
    assert "Refused by blocklist" in await shell(script, tmp_path)


async def test_the_tutorial_runs_as_written(tmp_path):
    page = PAGES[DOCS / "extending/tutorial.md"]
    for name, text in re.findall(r"Save this\s+as `(.*?)`:\n\n```\w+\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text)
    testing, trying = blocks(page, "sh")
    assert "1 passed" in await shell(testing, tmp_path)
    assert re.search("Refused by .*that subject is not allowed", await shell(trying, tmp_path))


async def test_the_sample_mm7_request_sends_a_photo(tmp_path):
    program("curl")
    page = PAGES[DOCS / "how-to/vasps.md"]
    (tmp_path / "relay/lab").mkdir(parents=True)
    photo = Path(shutil.copy(ROOT / "relay/lab/photo.jpg", tmp_path / "relay/lab"))
    (account,) = yaml.safe_load(*blocks(page, "yaml"))["vasps"]
    async with running(tmp_path, vasps=[account | {"url": None}]) as relay:
        (script,) = blocks(page, "sh")
        answer = await shell(script.replace("http://127.0.0.1:8080", relay.url), tmp_path)
        assert "StatusCode>1000<" in answer
        assert photo.read_bytes() in [part.data for part in (await relay.receive(BOB)).parts]


@pytest.mark.long
async def test_the_kannel_blocks_carry_a_notification(tmp_path):
    page = PAGES[DOCS / "how-to/connecting.md"]
    ports = {written: str(free_port()) for written in ("13000", "13001", "13013", "10000")}
    page = re.sub("|".join(ports), lambda found: ports[found[0]], page)
    (config := tmp_path / "kannel.conf").write_text(*blocks(page, "kannel"))
    push, log = yaml.safe_load(blocks(page, "yaml")[0])["push"], tmp_path / "sms.log"
    fakesmsc, *words = shlex.split(re.search("`(fakesmsc .*?)`", page)[1])
    async with AsyncExitStack() as stack:
        for box, port in (("bearerbox", "13001"), ("smsbox", "13013")):
            command, address = [program(box), str(config)], f"127.0.0.1:{ports[port]}"
            await stack.enter_async_context(server_process(command, address, tmp_path / "box.log"))
        output = stack.enter_context(log.open("wb"))
        smsc = await asyncio.create_subprocess_exec(
            program(fakesmsc), *words, stdin=-1, stdout=output, stderr=output
        )
        stack.push_async_callback(smsc.wait)
        stack.callback(smsc.kill)
        await stack.enter_async_context(running(tmp_path, push=push))
        await run(["phone", "send", "--from", ALICE, "--to", BOB, "--text", "Hello"], tmp_path)
        await until(lambda: f"<1000 {BOB} udh" in log.read_text(errors="replace"))
