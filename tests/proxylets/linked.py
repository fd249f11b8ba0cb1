"""A message for Bob, and the link to its page."""

import subprocess

from mmscodecs.message import SMIL, Part
from store.messages.identifiers import token_in
from tests.peers import program
from tests.proxylets.posting import notified
from tests.running import HELLO


def named(name, content_type, data):
    return Part(content_type, data, name, name, name)


def presentation(*slides):
    pars = ("".join(f'<ref src="{source}"/>' for source in slide) for slide in slides)
    body = "".join(f"<par>{par}</par>" for par in pars)
    return named("show.smil", SMIL, f"<smil><body>{body}</body></smil>".encode())


def generated(folder, name, content_type, options):
    """Two seconds of a test card and a tone, as ffmpeg writes them."""
    sources = "-f lavfi -i testsrc=s=352x288:r=10:d=2 -f lavfi -i sine=d=2"
    command = [program("ffmpeg"), "-v", "error", *sources.split(), *options.split(), folder / name]
    subprocess.run(command, check=True, timeout=60)
    return named(name, content_type, (folder / name).read_bytes())


def link_to(relay, location):
    return relay.config.link_base + token_in(location)


async def linked(relay, parts=HELLO, **headers):
    return link_to(relay, (await notified(relay, parts, **headers))[1])


async def states(relay):
    return [state for (state,) in await relay.rows("SELECT state FROM deliveries")]
