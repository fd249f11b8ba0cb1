"""Warnings about contexts, and about proxylets that stand where they can do nothing."""

import re
from collections.abc import Iterator, Sequence
from functools import reduce
from types import CodeType, FunctionType
from urllib.parse import urlsplit

from mmscodecs.rest import PATH_MARK
from proxylets import order
from proxylets.engine.proxylet import Proxylet
from proxylets.registry import BUILT_IN, Entry
from proxylets.settings.web import LINK_PATH
from relay.config.model import Config
from relay.config.origin import Doubts

_SMTP_ONLY = ("mm3_codec", "mm4_codec")
_HTTP_ONLY = (
    *("mm1_codec", "mm7_codec", "rest_codec", "access_control", "cache_req", "cache_resp"),
    *("content_adaptor", "web_view", "trace"),
)
_ANSWERERS = {"mmserver", "upstream", "web_view"}


def names(chain: Sequence[Entry]) -> list[str]:
    return [entry.name for entry in chain]


def doubts(config: Config) -> Doubts:
    for place, chains in config.chains.items():
        request, response = names(chains.request), names(chains.response)
        yield from ((place, words) for words in order.doubts(request, response))
        if not _ANSWERERS & set(request) and set(request) <= set(BUILT_IN):
            yield (*place, "request"), "no proxylet here answers a request; end it with mmserver"
        for side, chain, judge in (
            ("request", chains.request, _in_request),
            ("response", chains.response, _in_response),
        ):
            for index, entry in enumerate(chain):
                if entry.name not in BUILT_IN:
                    for words in judge(entry, names(chain[:index]), names(chain[index + 1 :])):
                        yield (*place, side, index), words
    yield from _misplaced(config)
    yield from _paths(config)
    yield from _unserved(config)
    yield from _vasps(config)


def _misplaced(config: Config) -> Doubts:
    for place, entry in config.entries():
        if entry.name in (_HTTP_ONLY if place[0] == "smtp" else _SMTP_ONLY):
            home = "a context" if place[0] == "smtp" else "the chains under smtp"
            yield place, f"{entry.name} does nothing here; it belongs in {home}"


def _in_request(entry: Entry, before: list[str], after: list[str]) -> Iterator[str]:
    name, used = entry.name, _names_used(entry.kind) if entry.kind.has("on_request") else set()
    needs_caller = used & {"caller", "known_caller"} and "Caller" not in used  # or it names one
    if used & {"request", "interface"} and (codecs := [n for n in after if n in order.CODECS]):
        yield f"{name} stands before {codecs[-1]}, so it sees none of its requests; move it after"
    elif needs_caller and (gates := [n for n in after if n in order.GATES]):
        yield f"{name} stands before {gates[-1]}, so it cannot know the caller; move it after"
    if "Retrieve" in used and "cache_req" in before:
        yield f"{name} stands after cache_req, so it misses every retrieval that the cache answers"


def _in_response(entry: Entry, before: list[str], after: list[str]) -> Iterator[str]:
    used = _names_used(entry.kind)
    if "mm1_codec" in before and {"reply", "Message"} <= used and "response" not in used:
        yield f"{entry.name} stands after mm1_codec, which has encoded the message; move it before"


def _names_used(kind: type[Proxylet]) -> set[str]:
    """The attributes and globals that a class's code names, with that of its module's helpers.

    They tell a filter of decoded requests from one of headers, which may stand before a codec.
    """
    own = [each for each in kind.__mro__ if each not in Proxylet.__mro__]
    found: set[str] = set()

    def read(code: CodeType, around: dict[str, object]) -> None:
        new = set(code.co_names) - found
        found.update(new)
        for inner in code.co_consts:
            if isinstance(inner, CodeType):
                read(inner, around)
        for helper in map(around.get, new):
            if isinstance(helper, FunctionType) and helper.__globals__ is around:
                read(helper.__code__, around)

    for member in (member for each in own for member in vars(each).values()):
        function = getattr(member, "__wrapped__", member)
        if isinstance(function, FunctionType):
            read(function.__code__, function.__globals__)
    return found


def _paths(config: Config) -> Doubts:
    for name, context in config.contexts.items():
        place = ("contexts", name, "paths")
        if not context.paths:
            yield place, "with no path, this context gets no request"
        for index, path in enumerate(context.paths):
            if re.search(r"[*?#{$^\\\s,]", path):
                yield (*place, index), "a path is a plain prefix, so nothing matches this one"
            elif path == LINK_PATH and not {"web_view", "upstream"} & {*names(context.request)}:
                yield (*place, index), "web links are served here, so they stop; add web_view"


def _serves(config: Config, path: str, codec: str) -> bool:
    """Whether the context that gets this path can take that codec's requests."""
    name = config.context_for(path)
    request = set(names(config.contexts[name].request)) if name else set()
    return bool({codec, "upstream"} & request)


def _vasps(config: Config) -> Doubts:
    has_rest = any(entry.name == "rest_codec" for _, entry in config.entries())
    if config.vasps and not has_rest and not _serves(config, config.mm7_path, "mm7_codec"):
        yield ("vasps",), "no context has mm7_codec or rest_codec, so no VASP can send"
    unserved = f"no context with rest_codec gets {PATH_MARK}"
    for index, vasp in enumerate(config.vasps):
        place = ("vasps", index)
        if vasp.format == "form" and not vasp.url:
            yield (*place, "format"), "it has no effect with no url"
        elif vasp.format == "form" and not _serves(config, PATH_MARK, "rest_codec"):
            yield (*place, "format"), f"{unserved}, so media URLs get 404 and no reply is sent"
        if vasp.relay_url and vasp.format != "form":
            yield (*place, "relay_url"), "it has no effect without format: form"
        if vasp.fetch_from and not has_rest:
            yield (*place, "fetch_from"), "it has no effect, since no chain has rest_codec"
        elif vasp.fetch_from and not vasp.can_sign:
            yield (*place, "password"), "a hash cannot sign, so every StatusCallback is refused"


def _unserved(config: Config) -> Doubts:
    everywhere = {entry.name for _, entry in config.entries()}
    bases = {"/mms", urlsplit(config.mms_url).path}
    if not any(_serves(config, base + "/TOKEN", "mm1_codec") for base in bases):
        yield ("contexts",), "no context with mm1_codec gets /mms/, so every phone's fetch gets 404"
    elif not any(_serves(config, base, "mm1_codec") for base in bases):
        yield ("contexts",), "no context with mm1_codec gets /mms, so phones that send get 404"
    if config.smtp:
        inbound = names(config.smtp.request)
        if config.peers and "mm4_codec" not in inbound:
            yield ("peers",), "smtp.request has no mm4_codec, so nothing is taken from a peer"
        if config.smtp.accept_mail_from and "mm3_codec" not in inbound:
            yield ("smtp", "accept_mail_from"), "smtp.request has no mm3_codec, so no mail is taken"
    defaults = Config()
    for place, needed in (
        (("uaprof", "overrides"), "content_adaptor"),
        (("uaprof", "folder"), "content_adaptor"),
        (("uaprof", "default_class"), "content_adaptor"),
        (("adaptation",), "content_adaptor"),
        (("cache", "rules"), "cache_req"),
        (("identity", "header"), "mm1_codec"),
        (("subscribers", "columns", "prepaid"), "credit_check"),
    ):
        wanted, usual = (reduce(getattr, place, each) for each in (config, defaults))
        if wanted != usual and not {needed, "upstream"} & everywhere:
            yield place, f"it has no effect, since no chain has {needed}"
