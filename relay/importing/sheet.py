"""From a file's bytes to rows of clean cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
_DECLARED = re.compile(r'"?sep=([^\r\n])"?[,;\t]*(\r\n?|\n)', re.IGNORECASE)
_DELIMITERS = ",;\t|"
_SAMPLE = 16_384
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|"(.*)"|['’](.*?)'?""", re.DOTALL)
_INVISIBLE = re.compile(r"[\x1a\ufeff\u200b-\u200f\u202a-\u202e\u2060-\u2069]")


class SheetError(Exception):
    """The file as a whole cannot be read."""


class Line(NamedTuple):
    row: int
    """As the spreadsheet numbers it."""
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_lines(data: bytes, recognised: Callable[[str], bool]) -> list[Line]:
    """The rows that are not blank. The delimiter is the one that gives most recognised cells."""
    text = _decode(data).lstrip("\ufeff")

    def score(delimiter: str) -> int:
        rows = csv.reader(io.StringIO(text[:_SAMPLE], newline=""), delimiter=delimiter)
        return sum(recognised(_clean(cell)) for row in rows for cell in row)

    # csv.Sniffer is misled by a title row, and by a single column.
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=score)
    file = io.StringIO(text, newline="")
    lines, row = [], 0
    try:
        reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=True)
        for row, written in enumerate(reader, 1):
            if any(cells := [_clean(cell) for cell in written]):
                lines.append(Line(row, cells))
    except csv.Error as error:
        raise SheetError(f"row {row + 1}: a quotation mark is out of place ({error})") from None
    return lines


def _decode(data: bytes) -> str:
    if data.startswith(_WORKBOOKS):
        raise SheetError("this is a workbook: save it as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise SheetError(f"its {encoding.upper()} is damaged at byte {error.start}") from None
        # Numbers and states are ASCII, which every Windows code page spells alike.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    if "\0" in text:
        raise SheetError("this is not a text file: save it as CSV")
    return text


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell)
    cell = _INVISIBLE.sub("", cell).strip()
    kept = _KEPT_AS_TEXT.fullmatch(cell)
    return kept[kept.lastindex or 0].strip() if kept else cell
