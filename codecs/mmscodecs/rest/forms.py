"""A request's parameters, from its query and from a plain or multipart form."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from urllib.parse import parse_qsl

from mmscodecs import mime, text
from mmscodecs.errors import Problem, corrupt, excerpt
from mmscodecs.message import UNKNOWN_TYPE, Limits, Part
from mmscodecs.mime import headers
from mmscodecs.rest import FORM
from mmscodecs.rest.errors import ApiRefusal, Code, bad_parameter

MULTIPART_FORM = "multipart/form-data"
_MOST_FIELDS = 100
_MOST_NAMED = 5


@dataclass
class Form:
    """Each parameter's values, and the uploaded files, in the order in which they came."""

    fields: dict[str, list[str]] = field(default_factory=dict)
    files: list[Part] = field(default_factory=list)

    def allow(self, names: Collection[str], files: bool = False) -> None:
        """Refuse any other parameter, by name."""
        unknown = [name for name in self.fields if name not in names]
        unknown += [] if files else [part.label for part in self.files]
        if unknown:
            named = ", ".join(map(excerpt, unknown[:_MOST_NAMED]))
            reason = f"not supported: {named}; this request takes {', '.join(names) or 'nothing'}"
            raise ApiRefusal(Code.BAD_PARAMETER, reason, Problem.UNSUPPORTED)

    def one(self, name: str) -> str:
        """The value, which is empty if there is none."""
        values = self.fields.get(name, [""])
        if len(values) > 1:
            raise bad_parameter(f"{name} is given {len(values)} times, and takes one value")
        return values[0]

    def number(self, name: str, least: int, most: int) -> int | None:
        if not (written := self.one(name)):
            return None
        if written.isdecimal() and len(written) < 12 and least <= int(written) <= most:
            return int(written)
        raise bad_parameter(f"{name} {excerpt(written)} is no whole number from {least} to {most}")

    def time(self, name: str, zone: tzinfo) -> float | None:
        """An ISO 8601 time as seconds since 1970. `zone` is for one that names none."""
        if not (written := self.one(name)):
            return None
        try:
            time = datetime.fromisoformat(written)
            return time.replace(tzinfo=time.tzinfo or zone).timestamp()
        except (ValueError, OverflowError):
            reason = f"{name} {excerpt(written)} is not a time such as 2030-01-31T09:00:00Z"
            raise bad_parameter(reason) from None


def read(query: str, content_type: str = "", body: bytes = b"") -> Form:
    form, whole = Form(), mime.entity(content_type or FORM, body)
    _add_encoded(form, query.encode(errors="surrogateescape"))
    if whole.content_type == MULTIPART_FORM:
        for entity in whole.children(Limits(parts=_MOST_FIELDS)):
            _add_entity(form, entity)
    elif whole.content_type == FORM:
        _add_encoded(form, body, whole.parameters.get("charset", ""))
    elif body:
        raise corrupt(f"the body is {excerpt(content_type)}; send {FORM} or {MULTIPART_FORM}")
    return form


def _add_encoded(form: Form, data: bytes, charset: str = "") -> None:
    # Latin-1 keeps every byte as it is, until the form's own character set is applied.
    written = data.decode("latin-1")
    try:
        pairs = parse_qsl(written, True, encoding="latin-1", max_num_fields=_MOST_FIELDS)
    except ValueError:
        raise corrupt(f"the form has more than {_MOST_FIELDS} parameters") from None
    for name, value in pairs:
        _add(form, text.decode(name.encode("latin-1")), value.encode("latin-1"), charset)


def _add_entity(form: Form, entity: mime.Entity) -> None:
    labels = headers.parameters(entity.headers.get("content-disposition", ""))
    name, data = labels.get("name", ""), entity.decoded()
    charset = entity.parameters.get("charset", "").lower()
    if "filename" not in labels or name == "Body":
        _add(form, name, data, charset)
    elif data or labels["filename"]:  # a browser sends a file input that was left empty
        kind = entity.content_type if "content-type" in entity.headers else UNKNOWN_TYPE
        form.files.append(Part(kind, data, location=labels["filename"], charset=charset))


def _add(form: Form, name: str, data: bytes, charset: str) -> None:
    value = text.decode_surely(data, charset)
    if value is None:
        raise corrupt(f"{excerpt(name)} is not in {excerpt(charset) if charset else 'UTF-8'}")
    form.fields.setdefault(name, []).append(value)
