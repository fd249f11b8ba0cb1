"""Warnings about single values: variables that are not expanded, and forgotten units."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, product
from pathlib import Path
from typing import Any

from proxylets.registry import BUILT_IN
from proxylets.settings.passwords import is_hash
from proxylets.settings.units import Section, parse_duration, parse_size
from relay.config.model import Config
from relay.config.origin import Doubts, Place
from store.cache.rules import Facts, Rules
from store.terms import Interface

_VARIABLE = re.compile(
    r"\$\{[^}]+\}|\$\(\w[^)]*\)|\{\{.+\}\}|^\$[A-Z_][A-Z0-9_]+$|[:=]\$[A-Z_][A-Z0-9_]+(?:[@&]|$)"
    r"|^%[A-Z_][A-Z0-9_]{2,}%$|^\{?\s*(?i:env|file):\s*\S"
)
_OTHER_HASH = re.compile(r"\$(2[abxy]?|[156y]|apr1|argon2\w*|pbkdf2[\w-]*)\$|\{S?SHA\d*\}")
_KB = 1024
# Below these, no real message, picture or profile fits.
_LEAST_BYTES = {
    **dict.fromkeys(("message_size", "size", "capacity", "front", "cache_size"), 30 * _KB),
    **dict.fromkeys(("uploads", "downloads"), 30 * _KB),
    **dict.fromkeys(("profile_size", "max_size"), 4 * _KB),
}
# Below these, a bare number was meant as minutes, hours or days.
_LEAST_SECONDS = {
    "expiry": 300,
    "max_expiry": 300,
    "keep_records": 400,
    "renotify": 30,
    "after": 30,
}
_LONGEST_TIMEOUT = 1000
_MOST_TRIALS = 20_000


def doubts(config: Config) -> Doubts:
    own = {entry.name for _, entry in config.entries()} - set(BUILT_IN)
    for place, written in config.origin.written.items():
        key = next((each for each in reversed(place) if isinstance(each, str)), "")
        yield from ((place, words) for words in _spelling(key, written, place[0] == "push"))
        if own.isdisjoint(place):  # the units of an operator's own options are not known
            yield from ((place, words) for words in _units(key, written))
    yield from _blanks(config)
    yield from _times(config)
    yield from _limits(config)
    yield from _cache(config)
    yield from _adaptation(config)
    yield from _outputs(config)


def _spelling(key: str, written: str, is_push: bool) -> Iterator[str]:
    if _VARIABLE.search(written) and key != "query":
        use = "is the password" if "password" in key else "is used"
        yield f"it is not expanded, so this text {use}; write {{env: NAME}} or {{file: PATH}}"
    if key.endswith("password"):
        if _OTHER_HASH.match(written):
            yield "this kind of hash is unknown, so it is the password; use `mmsrelay config hash`"
        elif is_hash(written) and (key != "password" or is_push):
            yield "the relay logs in with this, so it needs the password itself, not its hash"


def _units(key: str, written: str) -> Iterator[str]:
    with suppress(ValueError):  # a list or a context may have such a name
        if key in _LEAST_BYTES and (size := parse_size(written)) < _LEAST_BYTES[key]:
            advice = f"; write a unit, as in {size}kB or {size}MB" if written.isdecimal() else ""
            yield f"this is {size:,} bytes, which is too little for real use{advice}"
        if written.isdecimal() and 0 < int(written) < _LEAST_SECONDS.get(key, 0):
            yield f"this is {written} seconds; write a unit, as in {written}h or {written}d"
        is_timeout = key.endswith("timeout") or key in ("idle", "wait")
        if is_timeout and written.isdecimal() and parse_duration(written) >= _LONGEST_TIMEOUT:
            yield f"this is {written} seconds; for milliseconds, write {written}ms"


def _blanks(config: Config) -> Doubts:
    """A section or a list whose lines are all commented out is usual, and gets no warning."""
    if config.origin.path and not config.origin.written and len(config.origin.lines) == 1:
        yield (), "the file has no setting, so every key has its default"
    for place in config.origin.blank - {("smtp",)}:
        value: Any = config
        with suppress(AttributeError, LookupError, TypeError):  # as within a chain's entry
            for step in place:
                value = getattr(value, str(step)) if isinstance(value, Section) else value[step]
            if not isinstance(value, Section | dict) and type(value) is not tuple:
                yield place, "it has no value, so its default is used"


def _times(config: Config) -> Doubts:
    messages, given = config.messages, config.origin.gives
    if given("messages", "expiry") and messages.expiry > messages.max_expiry:
        yield ("messages", "expiry"), "it is cut to messages.max_expiry; raise that too"
    if given("messages", "renotify"):
        for index in range(len(messages.renotify)):
            if sum(messages.renotify[: index + 1]) >= messages.max_expiry:
                yield ("messages", "renotify", index), "every message has expired by then"
                break
    if given("web", "after") and (config.web.after or 0) >= messages.max_expiry:
        yield ("web", "after"), "every message has expired by then; to send no link, write never"


def _limits(config: Config) -> Doubts:
    limits, given = config.limits, config.origin.gives
    if limits.uploads < limits.message_size:
        yield ("limits", "uploads"), "it is less than limits.message_size, which one body may need"
    if limits.parts < 2:
        yield ("limits", "parts"), "a picture and its SMIL are two parts, so they are refused"
    if limits.image_pixels < 640 * 480:
        yield ("limits", "image_pixels"), "it counts single pixels, so every photo is refused"
    if given("mmbox", "size") and not config.mmbox.messages:
        yield ("mmbox", "size"), "it has no effect, since mmbox.messages: 0 turns the MMBox off"


def _cache(config: Config) -> Doubts:
    cache, backend = config.cache, config.cache.backend.get_secret_value()
    if backend == "memory":
        yield from config.idle("cache", ("front", "timeout"), "with no shared backend")
    if backend.startswith("csp:"):
        why = "with a CSP server, which has its own --capacity"
        yield from config.idle("cache", ("capacity",), why)
    for index, rule in enumerate(cache.rules):
        if not _can_hold(rule):
            yield ("cache", "rules", index), "no message can meet this rule"


def _can_hold(rule: str) -> bool:
    """Tries the values around each of the rule's numbers. With too many to try, it may hold."""
    near = {int(n) + step for n in re.findall(r"\b[0-9]{1,18}\b", rule) for step in (-1, 0, 1)}

    def around(name: str, least: int, most: int = 10**12) -> list[int]:
        if name not in rule.upper():
            return [least]
        return [value for value in near | {least, most} if least <= value <= most]

    choices = {
        "rcpts_count": around("RCPTS_COUNT", 1),
        "msg_size": around("MSG_SIZE", 1),
        "expiry": around("EXPIRY", 0),
        "msg_count": around("MSG_COUNT", 0),
        "occupation": around("OCCUPATION", 0, 100),
        "from_": list(map(int, Interface)),
    }
    trials = list(islice(product(*(choices[name] for name in Facts._fields)), _MOST_TRIALS))
    rules = Rules([rule])
    holds = rules.precache if rules.any_precache else rules.cache
    return len(trials) == _MOST_TRIALS or any(holds(Facts(*trial)) for trial in trials)


def _adaptation(config: Config) -> Doubts:
    ffmpeg, folder = config.adaptation.ffmpeg, config.uaprof.folder
    if ffmpeg == "none":
        keys = ("media_workers", "media_timeout")
        yield from config.idle("adaptation", keys, "with ffmpeg: none")
    elif ffmpeg != "auto" and not shutil.which(ffmpeg):
        yield (
            ("adaptation", "ffmpeg"),
            "there is no such program, so no sound or video is converted",
        )
    with suppress(OSError):  # a folder that is not there is a fault
        if folder and not any(folder.iterdir()):
            yield ("uaprof", "folder"), f"{folder} is empty"
    for index, each in enumerate(config.uaprof.overrides):
        place = ("uaprof", "overrides", index)
        if not each.model_fields_set - {"profile", "user_agent"}:
            yield place, "it names handsets, and changes nothing about them"
        for both in sorted({*each.accept} & {*each.refuse}):
            yield (*place, "accept"), f"{both} is also under refuse, which wins"
        for key, pattern in (("profile", each.profile), ("user_agent", each.user_agent)):
            if re.search(r"^\^|\$$|\\|\||^\.\*|[^\d]\.\*", pattern):
                yield (*place, key), "this is no regular expression; only * and ? stand for text"
            elif not re.search(r"[*?/]", pattern):
                yield (*place, key), f"it must match the whole header; write *{pattern}*"


def nearest_existing(path: Path) -> Path:
    """The path itself, or else the folder in which it would be made."""
    return next(each for each in (path, *path.parents) if os.path.lexists(each))


def _outputs(config: Config) -> Doubts:
    """Only a warning, since whoever checks the file may not be the user who runs the relay."""
    paths: dict[Place, Path] = {("data_dir",): config.data_dir}
    for place, entry in config.entries():
        if entry.name == "trace":
            paths[*place, "trace", "file"] = vars(entry.options)["file"]
    for place, path in paths.items():
        nearest = nearest_existing(path)
        if not os.access(nearest, os.W_OK):
            yield place, f"this user cannot write to {nearest}"
        elif place != ("data_dir",) and nearest != path and not os.path.isdir(nearest):  # noqa: PTH112
            yield place, f"{nearest} is not a folder, so nothing is written"
