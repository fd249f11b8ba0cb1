"""A tree of multiparts as a flat list of parts, which is all that handsets can show."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from mmscodecs.message import UNKNOWN_TYPE, Budget, Limits, Part, presentation_first
from mmscodecs.mime import alternatives, headers
from mmscodecs.mime.entities import Entity
from mmscodecs.wsp_types import ANY_MULTIPART, other_parameters

_LONGEST_LABEL = 255
_SIGNATURES = {f"application/{kind}-signature" for kind in ("pgp", "pkcs7", "x-pkcs7")}
_PACKAGING = {"multipart/signed": _SIGNATURES, "multipart/appledouble": {"application/applefile"}}
"""What such a multipart holds beside its content, and means nothing once that is unpacked."""


def leaves(entities: Iterable[Entity], limits: Limits) -> tuple[Part, ...]:
    """The parts of a message, with nested multiparts flattened."""
    budget = Budget(limits)
    return sealed([part for node in entities for part in flatten(node, budget, depth=1)], limits)


def sealed(parts: Sequence[Part], limits: Limits) -> tuple[Part, ...]:
    """A message's final parts, if they are within the limits."""
    limits.check_parts(len(parts))
    limits.check_size(sum(len(part.data) for part in parts))
    # Under that label a handset would take the unchecked bytes for more parts.
    return tuple(
        replace(p, content_type=UNKNOWN_TYPE) if p.content_type.startswith(ANY_MULTIPART) else p
        for p in parts
    )


def flatten(node: Entity, budget: Budget, depth: int, in_alternative: bool = False) -> list[Part]:
    """An entity's leaves. They are yet to be `sealed`."""
    if not node.is_multipart:
        return [_part(node, in_alternative)]
    budget.limits.check_nesting(depth)
    entities = node.children(budget.limits)
    budget.spend(len(entities))
    packaging = _PACKAGING.get(node.content_type, ())
    entities = [child for child in entities if child.content_type not in packaging] or entities
    is_alternative = node.content_type == "multipart/alternative"
    children = [flatten(e, budget, depth + 1, in_alternative or is_alternative) for e in entities]
    if is_alternative:
        return alternatives.merge(children)
    found = [part for child in children for part in child]
    return presentation_first(found, node.parameters.get("start", ""))


def _part(node: Entity, in_alternative: bool) -> Part:
    disposition = node.headers.get("content-disposition", "")
    names = (node.parameters.get("name"), headers.parameters(disposition).get("filename"))
    name = next(filter(None, names), node.parameters.get("filename", ""))
    if in_alternative and disposition.lower().startswith("attachment"):
        name = name or "attachment"  # or it would pass for a rendering of the body
    return Part(
        node.content_type,
        node.decoded(),
        content_id=node.content_id[:_LONGEST_LABEL],
        location=headers.decode_words(node.headers.get("content-location", ""))[:_LONGEST_LABEL],
        name=headers.decode_words(name)[:_LONGEST_LABEL],
        charset=node.parameters.get("charset", "").lower()[:_LONGEST_LABEL],
        parameters=other_parameters(node.parameters),
    )
