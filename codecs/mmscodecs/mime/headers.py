"""Where an entity's headers end, and what their values say."""

import re
from contextlib import suppress
from email import errors as email_errors
from email import header as email_header
from email import message as email_message
from email import utils as email_utils

from mmscodecs import charsets, text
from mmscodecs.errors import excerpt
from mmscodecs.mime.encodings import damaged

_HEAD_END = re.compile(rb"(?:\A|\n)\r?\n")
_FOLD = re.compile(rb"\r?\n(?=[ \t])")
_LONGEST_HEAD = 128 * 1024
_FIELD = re.compile(rb"[!-9;-~]{1,100}[ \t]{0,10}:")
_KNOWN_FIELD = re.compile(
    rb"^(?:from|to|b?cc|subject|sender|reply-to|received|return-path|message-id|mime-version"
    rb"|(?:content|x)-[\w/-]{1,100}|(date))[ \t]{0,10}:",
    re.IGNORECASE | re.MULTILINE,
)
_SURE_FIELD = re.compile(
    rb"^(?:(?:subject|return-path|message-id|mime-version|(?:content|x-mms)-[\w/-]{1,100}) ?:"
    rb"|(?:from|to|b?cc|sender|reply-to)[ \t]{0,10}:.{0,998}@|received: ?(?:from|by) )",
    re.IGNORECASE | re.MULTILINE,
)
"""No line of prose reads like these, as "From: the yard" and "X-ray: done" may."""
_ANY_FIELD = re.compile(b"^" + _FIELD.pattern, re.MULTILINE)
_MIME_FIELD = re.compile(rb"^(?:content-type|mime-version|message-id):", re.I | re.MULTILINE)
_NOT_TEXT = re.compile(rb"^content-[\w-]{1,20}: ?(?:multipart/|base64)", re.I | re.MULTILINE)
_CHARSET = re.compile(rb"""charset=["']?([\w.:-]{1,40})""", re.IGNORECASE)
_CHARSET_WITHIN = 16 * 1024
_WORD = r"=\?[^?\s]+\?[bBqQ]\?[ ->@-~]*\?="
_WORDS = re.compile(rf"{_WORD}(?:\s*{_WORD})*", re.ASCII)
_MOST_HEADERS = 500
_MOST_SEMICOLONS = 100
_LONGEST_VALUE = 4096


def split(data: bytes) -> tuple[bytes, bytes]:
    """The headers and the body. Scripts and cameras leave out the headers, or the blank line."""
    blank = _HEAD_END.search(data, 0, _LONGEST_HEAD)
    head = data[: blank.start() if blank else _LONGEST_HEAD]
    if (delimiter := head.find(b"\n--")) > 0:
        blank, head = None, head[: delimiter + 3]
    if not head:
        return b"", data[blank.end() :] if blank else b""
    known = list(_KNOWN_FIELD.finditer(head))
    starts_well = _FIELD.match(head) or head.startswith(b"From ") or _MIME_FIELD.search(head)
    if not starts_well or all(field[1] for field in known):  # "Alarm: door open" is no header
        return b"", data
    has_body = blank is not None and (len(data) > blank.end() + 4 or data[blank.end() :].strip())
    if blank and has_body and _NOT_TEXT.search(head):
        return head, data[blank.end() :]
    if blank or len(data) <= _LONGEST_HEAD:
        well_formed = has_body and len(known) == len(_ANY_FIELD.findall(head))
        if not (well_formed or _SURE_FIELD.search(head)):
            return b"", data
    # What follows the last header that we know is the body, unless it too looks like headers.
    at = known[-1].start()
    for count, line in enumerate(head[at:].split(b"\n")):
        after_semicolon = head[max(at - 3, 0) : at].rstrip().endswith(b";")
        continues = line[:1] in b" \t" or (after_semicolon and b"=" in line)
        if count and not continues and not (has_body and _FIELD.match(line)):
            return data[:at], data[at:]
        at += len(line) + 1
    if blank is None and len(data) > _LONGEST_HEAD:
        raise damaged(f"no end of headers within {_LONGEST_HEAD} bytes")
    return head, data[blank.end() :] if blank else b""


def fields(head: bytes, *context: bytes) -> dict[str, list[str]]:
    """The values by lower-case name. Raw text is read in the first charset that `context` names."""
    lines = _FOLD.sub(b"", head).split(b"\n", _MOST_HEADERS)
    if len(lines) > _MOST_HEADERS:
        raise damaged(f"more than {_MOST_HEADERS} header fields")
    charset = "" if head.isascii() else _legacy_charset(context)
    values: dict[str, list[str]] = {}
    latest = [""]
    for line in lines:
        written = text.decode_surely(line) or text.decode(line, charset)
        if _FIELD.match(line):
            name, _, value = written.partition(":")
            latest = values.setdefault(name.strip().lower(), [])
            latest.append(text.one_line(value.strip()))
        elif written.strip():  # a long header that was broken with no indent
            latest[-1] += " " + text.one_line(written.strip())
    return values


def _legacy_charset(context: tuple[bytes, ...]) -> str:
    found = (label for data in context for label in _CHARSET.findall(data, 0, _CHARSET_WITHIN)[:5])
    labels = (label.decode() for label in found)
    legacy = (each for each in labels if charsets.codec_for(each) not in (None, "utf-8"))
    return next((label for label in legacy if not charsets.is_wide(label)), "")


def count_fields(data: bytes, name: str) -> int:
    """How often a header occurs, which an Entity does not keep."""
    return (b"\n" + split(data)[0].lower()).count(f"\n{name}:".encode())


def parameters(value: str) -> dict[str, str]:
    if ";" not in value:
        return {}
    if value.count(";") > _MOST_SEMICOLONS:
        raise damaged(f"too many parameters in {excerpt(value)}")
    holder = email_message.Message()
    holder["value"] = text.one_line(value[:_LONGEST_VALUE])
    try:
        pairs = holder.get_params([], header="value")[1:]
    except (TypeError, ValueError):  # RFC 2231 continuations that contradict each other
        raise damaged(f"unreadable parameters in {excerpt(value)}") from None
    return {name.lower(): text.one_line(_parameter_text(found)) for name, found in pairs if name}


def _parameter_text(value: str | tuple[str | None, str | None, str]) -> str:
    if isinstance(value, str):
        return value
    charset, _, octets = value
    return text.decode(email_utils.unquote(octets).encode("latin-1", "replace"), charset or "")


def decode_words(value: str) -> str:
    """A header's text, with RFC 2047's encoded words decoded."""
    return text.one_line(_WORDS.sub(_decode_run, value[:_LONGEST_VALUE]))


def _decode_run(words: re.Match[str]) -> str:
    """Only encoded words go to the library, which mangles raw non-ASCII text beside them."""
    with suppress(email_errors.HeaderParseError, UnicodeError):
        return "".join(
            word if isinstance(word, str) else text.decode(word, (charset or "").partition("*")[0])
            for word, charset in email_header.decode_header(words[0])
        )
    return words[0]
