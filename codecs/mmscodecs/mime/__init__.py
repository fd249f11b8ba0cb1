"""MIME entities whose bodies may be raw binary.

The standard library's parser works on lines of text: it is slow on binary parts and alters their
line ends. So bodies are split here, and only header values are left to it.

It may import only the rest of `mmscodecs`.
"""

from mmscodecs.mime.encodings import damaged, from_base64
from mmscodecs.mime.entities import Entity, entity, parse
from mmscodecs.mime.headers import count_fields, decode_words
from mmscodecs.mime.tree import flatten, leaves
from mmscodecs.mime.writing import encode_words, write_content, write_multipart, write_part

__all__ = [
    "Entity",
    "count_fields",
    "damaged",
    "decode_words",
    "encode_words",
    "entity",
    "flatten",
    "from_base64",
    "leaves",
    "parse",
    "write_content",
    "write_multipart",
    "write_part",
]
