"""HTML as the text and the pictures that a handset can show. Nothing is ever fetched."""

import binascii
import re
from collections.abc import Mapping
from contextlib import suppress
from urllib.parse import unquote_to_bytes

from lxml import etree

from mmscodecs import mime, text
from mmscodecs.message import Part

_UNSEEN = {"script", "style", "title", "template"}
_PARAGRAPHS = {"p", "blockquote", "pre", "table", "ul", "ol", "hr", *(f"h{n}" for n in range(1, 7))}
_LINES = {"div", "tr", "li", "dt", "dd", "section", "article", "header", "footer", "center"}
_HIDDEN = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_CHARSET = re.compile(rb"""<meta[^>]{0,200}?charset\s*=\s*["']?([\w.:-]{1,40})""", re.IGNORECASE)
_EMBEDDED = re.compile(r"data:(image/[\w.+-]{1,40})(?:;[^;,]{1,60}){0,3};base64,", re.IGNORECASE)
_SPACES = re.compile(r"\s+")
_BLANK_LINES = re.compile(r"\n{3,}")


def read(part: Part) -> tuple[str, list[Part]]:
    """The text, and the pictures that are embedded as data: URLs."""
    declared = _CHARSET.search(part.data, 0, 4096)
    source = text.decode(part.data, part.charset or (declared[1].decode() if declared else ""))
    reader = _Reader()
    parser = etree.HTMLParser(target=reader, encoding="utf-8", huge_tree=True)  # type: ignore[call-overload,unused-ignore]
    with suppress(etree.LxmlError):  # what came before the fault is kept
        etree.fromstring(source.replace("\0", "").encode(), parser)
    return reader.close(), reader.pictures


class _Reader:
    """Takes the parser's events, so that no depth of nesting costs a tree or a stack."""

    def __init__(self) -> None:
        self.pictures: list[Part] = []
        self._pieces: list[str] = []
        self._breaks = 0
        self._unseen = 0
        self._verbatim = 0
        self._link = ("", 0)

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if self._unseen or tag in _UNSEEN or _HIDDEN.search(attributes.get("style", "")):
            self._unseen += 1
            return
        self._separate(tag)
        if tag == "br":
            self._breaks += 1
        elif tag == "li":
            self.data("- ")
        elif tag == "pre":
            self._verbatim += 1
        elif tag == "a":
            self._link = (attributes.get("href", "").strip(), len(self._pieces))
        elif tag == "img":
            self._picture(attributes.get("src", "").strip(), attributes.get("alt", ""))

    def end(self, tag: str) -> None:
        if self._unseen:
            self._unseen -= 1
            return
        if tag == "pre":
            self._verbatim -= 1
        elif tag == "a":
            (url, start), self._link = self._link, ("", 0)
            if url.lower().startswith(("http://", "https://")):
                label = "".join(self._pieces[start:]).strip()
                if label and url.rstrip("/") not in label:
                    self.data(f" ({url})")
        self._separate(tag)

    def data(self, content: str) -> None:
        if self._unseen:
            return
        if not self._verbatim:
            content = _SPACES.sub(" ", content)
            if self._breaks or not self._pieces or self._pieces[-1].endswith(" "):
                content = content.lstrip()
        if content:
            self._pieces.append("\n" * self._breaks + content)
            self._breaks = 0

    def close(self) -> str:
        lines = (line.rstrip() for line in "".join(self._pieces).splitlines())
        return _BLANK_LINES.sub("\n\n", "\n".join(lines)).strip()

    def _separate(self, tag: str) -> None:
        if tag in _PARAGRAPHS or tag in _LINES:
            self._breaks = max(self._breaks, 2 if tag in _PARAGRAPHS else 1)
        elif tag in ("td", "th"):
            self.data(" ")

    def _picture(self, source: str, description: str) -> None:
        if embedded := _EMBEDDED.match(source):
            with suppress(binascii.Error):
                data = mime.from_base64(unquote_to_bytes(source[embedded.end() :]))
                self.pictures.append(Part(embedded[1].lower(), data))
        elif description.strip() and not source.lower().startswith("cid:"):
            self.data(f"[{description.strip()}]")
