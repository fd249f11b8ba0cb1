"""HTML as the text that a handset can show. Nothing is ever fetched.

The tags are found here, in one pass. libxml2 searches every open element at each stray end tag, and
the standard library searches the rest of the page at each unclosed one: both take quadratic time.
"""

import re
from collections import Counter
from html import unescape

from mmscodecs import text
from mmscodecs.message import Part
from mmscodecs.mime.alternatives import embedded_pictures

_RAW = {name: re.compile(f"</{name}", re.IGNORECASE) for name in ("script", "style", "title")}
_VOID = {
    "area",
    "base",
    "br",
    "col",
    "embed",
    "hr",
    "img",
    "input",
    "link",
    "meta",
    "source",
    "wbr",
}
_PARAGRAPHS = {"p", "blockquote", "pre", "table", "ul", "ol", "hr", *(f"h{n}" for n in range(1, 7))}
_LINES = {"div", "tr", "li", "dt", "dd", "section", "article", "header", "footer", "center"}
_HIDDEN = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_CHARSET = re.compile(rb"""<meta[^>]{0,200}?charset\s*=\s*["']?([\w.:-]{1,40})""", re.IGNORECASE)
_CELLS = ("td", "th")
_ENDED_BY_NEXT = {
    **dict.fromkeys(_PARAGRAPHS | _LINES, ("p",)),
    **dict.fromkeys(_CELLS, ("p", *_CELLS)),
    **dict.fromkeys(("dt", "dd"), ("p", "dt", "dd")),
    "li": ("p", "li"),
    "tr": ("p", *_CELLS, "tr"),
}
"""The elements, innermost first, whose end tags may be left out before each start tag."""
# Once begun, each branch matches whatever follows, so no stretch of the page is read twice.
_MARKUP = re.compile(
    r"""<(?:!(?=--)(?s:.*?)(?:--!?>|\Z)|(/?)([a-zA-Z][^\s/>]*+)"""
    r"""((?:[^>=]++|=\s*+(?:"[^"]*+"?|'[^']*+'?)?)*+)>?|[!?/][^>]*+>?)"""
)
_ATTRIBUTE = re.compile(r"""([^\s/=]++)(?:\s*+=\s*+(?:"([^"]*+)"?|'([^']*+)'?|(\S*+)))?""")
_ENDLESS_NUMBER = re.compile(r"&#[0-9]{100}[0-9]*+;?")  # which int() would refuse
_SPACES = re.compile(r"\s+")
_BLANK_LINES = re.compile(r"\n{3,}")


def read(part: Part) -> tuple[str, list[Part]]:
    """The text, and the pictures that are embedded as data: URLs."""
    declared = _CHARSET.search(part.data, 0, 4096)
    own = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf-16") else ""
    page = text.decode(part.data, part.charset or own).replace("\0", "")
    return as_text(page), list(embedded_pictures(page.encode()))


def as_text(page: str) -> str:
    page, reader, at = _ENDLESS_NUMBER.sub("\ufffd", page), _Reader(), 0
    while found := _MARKUP.search(page, at):
        if found.start() > at:
            reader.data(unescape(page[at : found.start()]))
        at, tag = found.end(), (found[2] or "").lower()
        if found[1]:
            reader.end(tag)
        elif tag in _RAW and not found[3].endswith("/"):
            ending = _RAW[tag].search(page, at)
            at = ending.start() if ending else len(page)
        elif tag:
            reader.start(tag, _attributes(found[3]) if found[3] else {})
    reader.data(unescape(page[at:]))
    return reader.close()


def _attributes(written: str) -> dict[str, str]:
    found = _ATTRIBUTE.findall(written)
    return {name.lower(): unescape("".join(value)).strip() for name, *value in reversed(found)}


class _Reader:
    """Takes a page's tags and text in order, and keeps what a browser would show."""

    def __init__(self) -> None:
        self._pieces: list[str] = []
        self._breaks = 0
        self._open: list[str] = []
        self._counts: Counter[str] = Counter()
        self._hidden_at = 0
        """The depth of the outermost hidden element, if one is open."""
        self._link = ("", 0)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        for ended in _ENDED_BY_NEXT.get(tag, ()):
            if self._open and self._open[-1] == ended:
                self._end_innermost()
        hidden = tag == "template" or _HIDDEN.search(attributes.get("style", ""))
        if tag not in _VOID:
            self._open.append(tag)
            self._counts[tag] += 1
            if hidden and not self._hidden_at:
                self._hidden_at = len(self._open)
        if not hidden and not self._hidden_at:
            self._show(tag, attributes)

    def _show(self, tag: str, attributes: dict[str, str]) -> None:
        self._separate(tag)
        if tag == "br":
            self._breaks += 1
        elif tag == "li":
            self.data("- ")
        elif tag == "a":
            self._link = (attributes.get("href", ""), len(self._pieces))
        elif tag == "img" and (description := attributes.get("alt")):
            is_attached = attributes.get("src", "").lower().startswith(("cid:", "data:image/"))
            self.data("" if is_attached else f"[{description}]")

    def end(self, tag: str) -> None:
        if self._counts[tag]:
            while self._end_innermost() != tag:
                pass
        elif tag in ("br", "p") and not self._hidden_at:  # browsers break the line at these
            self._show(tag, {})

    def _end_innermost(self) -> str:
        tag = self._open.pop()
        self._counts[tag] -= 1
        if self._hidden_at:
            if len(self._open) < self._hidden_at:
                self._hidden_at = 0
            return tag
        if tag == "a":
            (url, start), self._link = self._link, ("", 0)
            if url.lower().startswith(("http://", "https://")):
                label = "".join(self._pieces[start:]).strip()
                if label and url.rstrip("/") not in label:
                    self.data(f" ({url})")
        self._separate(tag)
        return tag

    def data(self, content: str) -> None:
        if self._hidden_at:
            return
        if not self._counts["pre"]:
            content = _SPACES.sub(" ", content)
            if self._breaks or not self._pieces or self._pieces[-1].endswith(" "):
                content = content.lstrip()
        if content:
            self._pieces.append("\n" * self._breaks + content)
            self._breaks = 0

    def close(self) -> str:
        while self._open:
            self._end_innermost()
        lines = (line.rstrip() for line in "".join(self._pieces).splitlines())
        return _BLANK_LINES.sub("\n\n", "\n".join(lines)).strip()

    def _separate(self, tag: str) -> None:
        if tag in _PARAGRAPHS or tag in _LINES:
            self._breaks = max(self._breaks, 2 if tag in _PARAGRAPHS else 1)
        elif tag in _CELLS:
            self.data(" ")
