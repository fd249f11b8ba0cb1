"""What `mmsrelay adapt` does and prints."""

from contextlib import AsyncExitStack
from ipaddress import ip_network
from pathlib import Path

from adaptation.adapter import Plan
from adaptation.handsets import uaprof
from adaptation.handsets.capabilities import ANY_SIDE, CONTENT_CLASSES, Capabilities
from adaptation.handsets.fetching import Fetcher, FetchError
from adaptation.handsets.recognition import HandsetHeaders
from mmscodecs.errors import corrupt
from mmscodecs.message import Message
from mmscodecs.mm1 import pdu, replies, requests
from relay.cli import display, saving
from relay.clients.compose import from_files, slides
from relay.config.model import Config
from relay.wiring.adapter import open_adapter, open_recogniser
from store.clock import Clock

# The user typed the URL, so the guard against a handset's choice of address has no place here.
_ANYWHERE = [ip_network("0.0.0.0/0"), ip_network("::/0")]


async def main(config: Config, file: Path, profile: str, user_agent: str, out: Path | None) -> None:
    message = _message(file, config)
    async with AsyncExitStack() as stack:
        recogniser = await open_recogniser(stack, config, Clock())
        url = profile if "://" in profile else ""
        base = await _profile(config, profile)
        phone = recogniser.refine(base, HandsetHeaders(url, user_agent))
        adapter = await open_adapter(stack, config)
        adapter.check(message.parts)
        survey = await adapter.survey(message)
        plan = adapter.plan(survey, phone)
        result = (await adapter.apply(message, survey, plan)).message
        _show_plan(message, phone, plan, adapter.explain(survey, plan))
    whole = replies.recipient_head("0", config.messages.version) + replies.shared_body(result)
    display.line(
        f"Result: {len(whole):,} bytes, {len(whole) / phone.max_size:.0%} of the limit", "bold"
    )
    display.parts(result.parts)
    if out:
        for name, data in [
            *((part.label, part.data) for part in result.parts),
            ("message.mms", whole),
        ]:
            display.line(f"wrote {saving.save(out, name, data)}")


def _message(file: Path, config: Config) -> Message:
    data = file.read_bytes()
    if not data:
        raise corrupt(f"{file} is empty")
    if data[:2] in (b"\x8c\x80", b"\x8c\x84"):
        return requests.read_message(pdu.decode(data, config.limits.content))
    return Message(slides(from_files([file])), message_id=file.name[:20])


async def _profile(config: Config, named: str) -> Capabilities:
    """Unlike a retrieval, this fails on a profile that cannot be had: the user asked for it."""
    default = CONTENT_CLASSES[config.uaprof.default_class]
    if not named or named in CONTENT_CLASSES:
        return CONTENT_CLASSES.get(named, default)
    try:
        if "://" not in named:
            return uaprof.parse(Path(named).read_bytes(), default)
        fetcher = Fetcher(_ANYWHERE, config.limits.profile_size)
        try:
            return uaprof.parse(await fetcher.fetch(named), default)
        finally:
            await fetcher.close()
    except (FetchError, ValueError) as error:
        raise ValueError(f"{named}: {error}") from None


def _show_plan(message: Message, phone: Capabilities, plan: Plan, sentences: list[str]) -> None:
    sides = f"up to {phone.max_long_side}x{phone.max_short_side}"
    pictures = "of any size" if phone.max_short_side == ANY_SIDE else sides
    display.line(f"Handset: {phone.max_size:,} bytes, pictures {pictures}", "bold")
    display.line(f"Plan {plan.key}", "bold")
    for part, sentence in zip(message.parts, sentences, strict=True):
        display.line(f"{part.label} ({part.content_type}, {len(part.data):,} bytes)", indent=2)
        display.line(sentence, indent=4)
    if plan.short_headers:
        display.line("To and Cc are left out, because they crowd out the content", indent=2)
