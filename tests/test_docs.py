"""The manual against the product."""

import asyncio
import re
import shlex
import shutil
import sys
from itertools import takewhile

import pytest
import typer

from relay.cli import app
from relay.config.file import ConfigError, load
from tests.peers import ROOT
from tests.running import ALICE, running

PAGES = {page: page.read_text() for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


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
        for script in (
            blocks(PAGES[ROOT / "README.md"], "sh")[1],
            (ROOT / "configs/vasp-trial.yaml").read_text(),
        ):
            *_, send, fetch = commands(script)
            await run(send + here[send[0]], tmp_path)
            await relay.settled()
            assert "Hello" in await run(fetch + here["phone"], tmp_path)
        assert (tmp_path / "inbox/photo.jpg").exists()
        assert ALICE in await run(["messages", "list", *here["phone"]], tmp_path)
    (adapt,) = commands(blocks(PAGES[ROOT / "docs/adaptation.md"], "sh")[0])
    assert "640x480" in await run(adapt, tmp_path)
