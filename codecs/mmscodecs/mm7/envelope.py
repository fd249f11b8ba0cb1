"""Reading any MM7 body. Elements are found by local name, in any case and any order."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple
from urllib.parse import unquote

from mmscodecs import mime, text
from mmscodecs.errors import Problem, Refusal, corrupt, excerpt
from mmscodecs.lazy import etree
from mmscodecs.message import Limits, Part, bare_id
from mmscodecs.wrappers import opening

SOAP = "http://schemas.xmlsoap.org/soap/envelope/"
NAMESPACE_BASE = "http://www.3gpp.org/ftp/Specs/archive/23_series/23.140/schema/"
_MM7_NAMESPACE = re.compile(r"https?://[\w./-]{1,150}MM7[\w./-]{0,30}", re.ASCII | re.IGNORECASE)
_LONGEST_VALUE = 1024
_MOST_FIELDS = 1000


class Dialect(NamedTuple):
    """The release of MM7 that a party speaks."""

    namespace: str = NAMESPACE_BASE + "REL-6-MM7-1-4"
    version: str = "6.8.0"


class Node:
    """An XML element, whose names are compared without their namespace or case."""

    __slots__ = ("element",)

    def __init__(self, element: etree._Element) -> None:
        self.element = element

    @property
    def name(self) -> str:
        return _local(str(self.element.tag))

    @property
    def text(self) -> str:
        value = (self.element.text or "").strip()
        if len(value) > _LONGEST_VALUE:
            raise Refusal(Problem.BAD_VALUE, f"{self.name} is over {_LONGEST_VALUE} characters")
        return text.one_line(value)

    @property
    def note(self) -> str:
        """Free text, which is cut where a value would be refused."""
        return text.one_line((self.element.text or "").strip()[:_LONGEST_VALUE])

    @property
    def is_nil(self) -> bool:
        """Toolkits write this for a field that has no value."""
        return bool(self.element.attrib) and self.attribute("nil") in ("true", "1")

    @property
    def href(self) -> str:
        """The attachment that it names, in MM7's way or in MTOM's."""
        include = self.child("Include")
        return (include or self).attribute("href")

    def __iter__(self) -> Iterator[Node]:
        return map(Node, self.element.iterchildren(etree.Element))

    def children(self, name: str = "") -> Iterator[Node]:
        for count, node in enumerate(self):
            if count == _MOST_FIELDS:
                raise corrupt(f"{excerpt(self.name)} holds more than {_MOST_FIELDS} elements")
            if not name or node.name.lower() == name.lower():
                yield node

    def child(self, name: str) -> Node | None:
        return next(self.children(name), None)

    def find(self, *path: str) -> Node | None:
        node = self.child(path[0])
        return node.find(*path[1:]) if node and path[1:] else node

    def value(self, *path: str) -> str:
        node = self.find(*path)
        return node.text if node else ""

    def attribute(self, name: str) -> str:
        # By name alone: lxml takes quadratic time to list the values.
        keys = (key for key in self.element.attrib if _local(key).lower() == name.lower())
        return next((self.element.get(key, "") for key in keys), "").strip()


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


@dataclass
class Heading:
    """What an answer must echo. It is filled in as far as the request could be read."""

    operation: str = ""
    transaction_id: str = ""
    dialect: Dialect = field(default_factory=Dialect)
    remarks: list[str] = field(default_factory=list, compare=False)
    """What was ignored, or read as something else."""


@dataclass(frozen=True)
class Envelope:
    """A SOAP message and its attachments."""

    heading: Heading
    body: Node
    """The operation's element, or the Fault."""
    attachments: list[mime.Entity]
    others: tuple[Node, ...] = ()
    """Whatever else the SOAP Header and Body hold."""

    def parts(self, limits: Limits) -> tuple[Part, ...]:
        """Every attachment, that which Content names first: hrefs are often wrong or absent."""
        content = self.body.child("Content")
        href = content.href if content else ""
        wanted = bare_id(unquote(re.sub("(?i)^cid:", "", href)))
        ordered = list(self.attachments)
        if wanted:
            ordered.sort(key=lambda entity: entity.content_id != wanted)
        return opening.leaves(ordered, limits)

    def status(self) -> tuple[int, str] | None:
        """The code and text of a response or a fault."""
        nodes = [Node(element) for element in self.body.element.iter(etree.Element)]
        found = {node.name.lower(): node for node in reversed(nodes)}
        if "statuscode" not in found:
            return None
        code = found["statuscode"].text
        known = re.fullmatch("[1-4][0-9]{3}", code)
        notes = (found[name].note for name in ("statustext", "details") if name in found)
        return int(code) if known else 3000, ": ".join(filter(None, notes))


def read(content_type: str, data: bytes, limits: Limits, heading: Heading) -> Envelope:
    root = mime.entity(content_type, data)
    attachments = []
    if root.is_multipart:
        attachments = root.children(limits)
        if not attachments:
            raise corrupt("the multipart body has no parts")
        start = bare_id(root.parameters.get("start", ""))
        ids = [entity.content_id for entity in attachments]
        root = attachments.pop(ids.index(start) if start and start in ids else 0)
    envelope = _parse(root.decoded(), root.parameters.get("charset", "").lower())
    transaction = envelope.find("Header", "TransactionID")
    heading.transaction_id = transaction.text if transaction else ""
    body = next(iter(envelope.child("Body") or ()), None)
    if body is None:
        raise corrupt("the SOAP Body is missing or empty")
    holders = filter(None, (envelope.child("Header"), envelope.child("Body")))
    used = [node.element for node in (body, transaction) if node]
    found = (node for holder in holders for node in islice(holder, _MOST_FIELDS))
    others = tuple(node for node in found if node.element not in used)
    if len(body.element) == 1:  # toolkits in RPC style wrap SubmitReq in the operation's name
        body = body.child(f"{body.name}Req") or body
    heading.operation = body.name
    heading.dialect = _dialect(body, transaction)
    return Envelope(heading, body, attachments, others)


def _parse(data: bytes, charset: str) -> Node:
    parser = etree.XMLParser(
        encoding="utf-8",
        resolve_entities=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        root = etree.fromstring(text.xml_as_utf8(data, charset), parser)
    except (etree.XMLSyntaxError, ValueError) as error:
        raise corrupt(f"the XML cannot be read: {text.one_line(str(error))[:200]}") from None
    if root.getroottree().docinfo.doctype:
        raise corrupt("SOAP allows no DOCTYPE")
    # Every tag that is read spells out its namespace, so a huge one would cost quadratic time.
    for _, declared in etree.iterwalk(root, events=("start-ns",)):
        if declared and len(declared[1]) > _LONGEST_VALUE:
            raise corrupt(f"a namespace is over {_LONGEST_VALUE} characters")
    envelope = Node(root)
    if envelope.name.lower() != "envelope":
        raise corrupt("the root element is not a SOAP Envelope")
    return envelope


def _dialect(body: Node, transaction: Node | None) -> Dialect:
    elements = [node.element for node in (body, transaction) if node]
    used = [str(element.tag)[1:].rpartition("}")[0] for element in elements]
    declared = [uri for element in elements for uri in element.nsmap.values()]
    default = Dialect()
    namespace = next(filter(_MM7_NAMESPACE.fullmatch, used + declared), default.namespace)
    usual = "5.3.0" if "REL-5" in namespace else default.version
    return Dialect(namespace, body.value("MM7Version") or usual)
