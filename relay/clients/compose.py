"""Making a message's parts out of files and text."""

from collections.abc import Iterable
from pathlib import Path

from mmscodecs.message import PLAIN_TEXT, SMIL, UNKNOWN_TYPE, Part, text_part
from mmscodecs.slides import named_safely, safe_names, slides

__all__ = ["from_files", "safe_names", "slides"]


def from_files(paths: Iterable[Path], text: str = "") -> list[Part]:
    """A part for each file, then one for the text. Raises OSError."""
    parts = [_read(path) for path in paths]
    if text:
        parts.append(text_part(text))
    return named_safely(parts)


def _read(path: Path) -> Part:
    import pylibmagic  # noqa: F401, I001 (first: it tells magic where its library is)
    import magic

    data = path.read_bytes()
    content_type = magic.from_buffer(data, mime=True).lower() if data else UNKNOWN_TYPE
    if not content_type.startswith("text/"):
        return Part(content_type, data, location=path.name)
    if path.suffix.lower() in (".smil", ".smi"):  # libmagic sees only XML, HTML or text
        content_type = SMIL
    elif path.suffix.lower() == ".txt":  # libmagic takes some prose for CSV or source code
        content_type = PLAIN_TEXT
    return Part(content_type, data, location=path.name, charset="utf-8" if _is_utf8(data) else "")


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="replace").encode() == data
