"""The binary multipart that is the body of an MMS PDU."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from mmscodecs import mime, wsp, wsp_types
from mmscodecs.errors import Refusal, corrupt
from mmscodecs.message import SMIL, Budget, Limits, Part, bare_id, presentation_first
from mmscodecs.mime import alternatives, encodings, tree
from mmscodecs.wsp_types import ALTERNATIVE, ANY_MULTIPART, MIXED, RELATED, ContentType

_CONTENT_LOCATION = 0x8E
_CONTENT_ID = 0xC0
_DISPOSITIONS = (0xAE, 0xC5)
_MOST_PART_HEADERS = 32
# Handsets give their parts the same few names, so heads are remembered in both directions.
_KEPT_HEADS = 256
_LONGEST_KEPT_HEAD = 512


def read(content_type: ContentType, body: wsp.Reader, limits: Limits) -> tuple[Part, ...]:
    """The body's leaves. Handsets cannot show nested multiparts, so these are flattened."""
    parts = _Flattener(limits).leaves(content_type, {}, body, depth=1)
    limits.check_parts(len(parts))
    limits.check_size(sum(len(part.data) for part in parts))
    return tuple(parts)


class _Flattener:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._budget = Budget(limits)

    def leaves(
        self, content_type: ContentType, headers: dict[str, str], body: wsp.Reader, depth: int
    ) -> list[Part]:
        name, parameters = content_type
        if encoding := headers.get("content-transfer-encoding"):
            try:
                body = wsp.Reader(encodings.undo(body.rest(), encoding))
            except Refusal as refusal:
                raise corrupt(refusal.reason) from None
        if name.startswith("multipart/") and "boundary" in parameters:
            entity = mime.Entity(name, parameters, {}, body.rest(), whole=True)
            return list(tree.sealed(mime.flatten(entity, self._budget, depth), self._limits))
        if not name.startswith(ANY_MULTIPART):
            return [_part(content_type, headers, body.rest())]
        self._limits.check_nesting(depth)
        count = body.uintvar()
        self._limits.check_parts(count)
        self._budget.spend(count)
        children = []
        for _ in range(count):
            head_length, data_length = body.uintvar(), body.uintvar()
            head = body.take(head_length)
            if head_length <= _LONGEST_KEPT_HEAD and (blank := _blank_leaf(head)):
                children.append([blank.holding(body.take(data_length))])
            else:
                children.append(
                    self.leaves(*_read_head(head), body.section(data_length), depth + 1)
                )
        if name == ALTERNATIVE and depth > 1:
            return alternatives.merge(children)
        parts = [part for child in children for part in child]
        return presentation_first(parts, parameters.get("start", ""))


def _read_head(head: bytes) -> tuple[ContentType, dict[str, str]]:
    reader = wsp.Reader(head)
    return wsp_types.read(reader), _read_headers(reader)


@lru_cache(_KEPT_HEADS)
def _blank_leaf(head: bytes) -> Part | None:
    """An empty part with these labels, or None if the data has to be decoded or split."""
    content_type, headers = _read_head(head)
    if content_type.name.startswith(ANY_MULTIPART) or headers.get("content-transfer-encoding"):
        return None
    return _part(content_type, headers, b"")


def _read_headers(head: wsp.Reader) -> dict[str, str]:
    headers: dict[str, str] = {}
    with suppress(Refusal):  # handsets write broken ones, and the part's length is known anyway
        for _ in range(_MOST_PART_HEADERS):
            if not head:
                break
            if 0x20 <= head.peek() < 0x80:
                name = head.text().lower()
                headers[name] = head.quoted()
            elif (field := head.byte()) == _CONTENT_LOCATION:
                headers["content-location"] = head.text()
            elif field == _CONTENT_ID:
                headers["content-id"] = head.quoted()
            elif field in _DISPOSITIONS and head.peek() <= 0x1F:
                disposition = head.sized()
                disposition.skip()
                headers["filename"] = wsp_types.read_parameters(disposition).get("filename", "")
            else:
                head.skip()
    return headers


def _part(content_type: ContentType, headers: dict[str, str], data: bytes) -> Part:
    name, parameters = content_type
    file = parameters.get("name") or parameters.get("filename") or headers.get("filename", "")
    location = headers.get("content-location", "")
    if "=?" in file:  # the SMIL may know the part by the name as it was written
        location, file = location or file, mime.decode_words(file)
    return Part(
        name,
        data,
        content_id=bare_id(headers.get("content-id", "")),
        location=location,
        name=file,
        charset=parameters.get("charset", ""),
        parameters=wsp_types.other_parameters(parameters),
    )


def write(parts: Sequence[Part]) -> list[bytes]:
    """The Content-Type value and the body, in pieces, so that no part's data is copied."""
    start = ""
    body = [wsp.uintvar(len(parts))]
    for number, part in enumerate(parts):
        content_id = part.content_id
        if part.content_type == SMIL and not start:
            start = content_id = content_id or "presentation"
        # Handsets look a SMIL's plain `src` up among the locations, and drop an unlabelled part.
        location = part.location or part.name or ("" if content_id else f"part{number}")
        head = _write_head(
            part.content_type, part.charset, part.name, part.parameters, content_id, location
        )
        body += [wsp.uintvar(len(head)) + wsp.uintvar(len(part.data)) + head, part.data]
    return [_write_body_type(start), *body]


@lru_cache(_KEPT_HEADS)
def _write_body_type(start: str) -> bytes:
    related = ContentType(RELATED, {"type": SMIL, "start": f"<{start}>"})
    return wsp_types.write(related if start else ContentType(MIXED, {}))


@lru_cache(_KEPT_HEADS)
def _write_head(
    content_type: str,
    charset: str,
    name: str,
    others: tuple[tuple[str, str], ...],
    content_id: str,
    location: str,
) -> bytes:
    parameters = {key: value for key, value in (("charset", charset), ("name", name)) if value}
    parameters.update(wsp_types.other_parameters(dict(others)))
    head = wsp_types.write(ContentType(content_type, parameters))
    if content_id:
        head += bytes([_CONTENT_ID]) + wsp.quoted(f"<{content_id}>")
    if location:
        head += bytes([_CONTENT_LOCATION]) + wsp.text(location)
    return head
