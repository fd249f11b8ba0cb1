"""A request's elements, handed out by name. Whatever is never asked for is reported as ignored."""

from collections.abc import Iterator
from difflib import SequenceMatcher, get_close_matches
from itertools import chain

from mmscodecs.errors import excerpt
from mmscodecs.mm7.envelope import Node

_STANDARD = {
    name.lower(): name
    for name in """
        MM7Version SenderIdentification VASPID VASID SenderAddress Recipients ServiceCode LinkedID
        MessageClass TimeStamp ReplyCharging ReplyChargingID EarliestDeliveryTime ExpiryDate
        DeliveryReport ReadReply Priority Subject ChargedParty ChargedPartyID DistributionIndicator
        DeliveryCondition ApplicID ReplyApplicID AuxApplicInfo ContentClass DRMContent Content
        MessageID CancelID ReplaceID
    """.split()  # noqa: SIM905
}
_SYNONYMS = {
    **dict.fromkeys(("expiry", "expirytime", "expirationdate", "expirationtime"), "expirydate"),
    **dict.fromkeys(("deliverytime", "earliestdeliverydate"), "earliestdeliverytime"),
    **dict.fromkeys(("earliestdelivery", "earliesttime"), "earliestdeliverytime"),
    **dict.fromkeys(("readreport", "readreplyreport"), "readreply"),
}
_MOST_SLIPS = 2
_LONGEST_NAME = 30
_MOST_GUESSES = 50
_FOR_THE_TOOLKIT = ("{http://www.w3.org/", "{http://schemas.xmlsoap.org/")
"""The namespaces of attributes such as xsi:type, which say nothing about the message."""
_MOST_REMARKS = 40


class Remarks:
    """What a caller should be told about a request that was carried out all the same."""

    def __init__(self) -> None:
        self._said: dict[str, None] = {}

    def add(self, remark: str) -> None:
        self._said[remark if len(self._said) < _MOST_REMARKS else "and more"] = None

    def ignored(self, node: Node) -> None:
        self.add(f"ignored {excerpt(node.name)[1:-1]}")

    def other_attributes(self, node: Node, *used: str) -> None:
        for key in map(str, node.element.attrib):
            name = key.rpartition("}")[2]
            if not key.startswith(_FOR_THE_TOOLKIT) and name.lower() not in (*used, "id"):
                self.add(f"ignored the attribute {excerpt(f'{node.name}/@{name}')[1:-1]}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._said)


class Fields:
    """The children of one element. A misspelt name stands for the right one, if that is absent."""

    def __init__(self, parent: Node, remarks: Remarks) -> None:
        self._remarks = remarks
        self._left: dict[str, list[Node]] = {}
        for node in parent.children():
            if not node.is_nil:
                self._left.setdefault(node.name.lower(), []).append(node)
        self._taken: dict[str, list[Node]] = {}
        strangers = [name for name in self._left if name not in _STANDARD][:_MOST_GUESSES]
        self._misspelt = {_meant_by(name): name for name in reversed(strangers)}

    def every(self, name: str) -> list[Node]:
        key = name.lower()
        if key not in self._taken:
            is_given = not all(map(_is_blank, self._left.get(key, ())))
            written = key if is_given else self._misspelt.get(key, key)
            self._taken[key] = found = self._left.pop(written, [])
            if found and written != key:
                self._remarks.add(f"read {found[0].name} as {name}")
        return self._taken[key]

    def one(self, name: str) -> Node | None:
        found = self.every(name)
        if len(found) > 1:
            self._remarks.add(f"ignored every {name} but the first")
        return found[0] if found else None

    def leaf(self, name: str) -> Node | None:
        """An element that should hold only text."""
        if node := self.one(name):
            self._remarks.other_attributes(node)
            for child in node:
                self._remarks.ignored(child)
        return node

    def value(self, name: str) -> str:
        node = self.leaf(name)
        return node.text if node else ""

    def was_asked(self, name: str) -> bool:
        return name.lower() in self._taken

    def report_the_rest(self) -> None:
        for node in chain.from_iterable(self._left.values()):
            if not (_is_blank(node) and node.name.lower() in _STANDARD):
                self._remarks.ignored(node)


def _is_blank(node: Node) -> bool:
    """Toolkits write every field, whether or not it has a value."""
    return not (node.note or node.element.attrib or len(node.element))


def _meant_by(written: str) -> str | None:
    """The standard name that is within a slip or two of this one."""
    if len(written) > _LONGEST_NAME:
        return None
    name = written.replace("_", "").replace("-", "")
    if name in _SYNONYMS:
        return _SYNONYMS[name]
    for close in get_close_matches(name, _STANDARD, n=1, cutoff=0.8):
        edits = SequenceMatcher(None, name, close).get_opcodes()
        slips = sum(max(b - a, d - c) for kind, a, b, c, d in edits if kind != "equal")
        # A guess must never be what refuses a message, as these would.
        if slips <= _MOST_SLIPS and not (slips and close in ("replycharging", "vaspid")):
            return close
    return None
