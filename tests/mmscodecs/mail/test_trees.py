"""Every word and every file of a mail reaches the phone, or a note that names the file does."""

import io
import random

import pytest
from PIL import Image

from mmscodecs import wsp_multipart
from mmscodecs.message import Part
from mmscodecs.wsp_types import MIXED, MMS_MESSAGE
from tests.mmscodecs.wrapped import forwarded, leaf, mms, multipart, tnef, uuencoded
from tests.relay.test_email import gateway, post
from tests.running import BOB

SCRIPTS = [
    ("①髙橋です", "cp932", "Shift_JIS"),
    ("写真", "iso2022_jp", "iso-2022-jp"),
    ("שלום", "iso8859-8", "iso-8859-8-i"),
    ("똠방", "cp949", "ks_c_5601-1987"),
    ("朱镕基", "gbk", "gb2312"),
    ("Привет", "koi8-r", "koi8-r"),
    ("“été”", "cp1252", "latin1"),
    ("ไทย€", "cp874", "tis-620"),
    ("Grüße😀", "utf-16", "utf-16"),
    ("Grüße😀", "utf-8", ""),
]


class Tree:
    """A random mail, and all that its reader must find."""

    def __init__(self, seed):
        self.random, self.words, self.files = random.Random(seed), [], {}
        self.mail = multipart("mixed", *self.some(3), closed=self.random.random() < 0.8)

    def some(self, depth):
        return [self.node(depth) for _ in range(self.random.randint(1, 3))]

    def word(self):
        word, codec, label = self.random.choice(SCRIPTS)
        self.words.append(f"{word}w{len(self.words)}x")
        return self.words[-1], codec, label

    def text(self):
        word, codec, label = self.word()
        return Part("text/plain", word.encode(codec), charset=label)

    def file(self):
        kind, ending = self.random.choice(
            [
                ("image/gif", "gif"),
                ("text/plain", "txt"),
                ("text/x-vcard", "vcf"),
                ("application/pdf", "pdf"),
            ]
        )
        name = f"file{len(self.files)}.{ending}"
        data = io.BytesIO()
        if ending == "gif":
            Image.new("L", (len(self.files) + 1, 1)).save(data, "GIF")
        self.files[name] = data.getvalue() or f"contents {len(self.files)} of it".encode()
        return Part(kind, self.files[name], name=name)

    def body(self, *subtypes):
        word, codec, label = self.word()
        forms = {"plain": word, "html": f"<div><b>{word}</b></i></div>"}
        return [leaf(f"text/{s}; charset={label}", forms[s].encode(codec)) for s in subtypes]

    def attachment(self):
        file = self.file()
        return leaf(f"{file.content_type}; name={file.name}", file.data)

    def alternative(self, depth):
        plain, page = self.body("plain", "html")
        within = [self.attachment() for _ in range(self.random.randint(0, 2))]
        within += [forwarded(self.node(depth))] if self.random.random() < 0.3 else []
        rich = (
            multipart(self.random.choice(["mixed", "related"]), page, *within) if within else page
        )
        return multipart("alternative", *self.random.sample([plain, rich], 2))

    def node(self, depth):
        def in_tnef():
            file = self.file()
            return leaf("application/ms-tnef", tnef({file.name: file.data}))

        def in_text():
            file = self.file()
            return leaf("text/plain", uuencoded(file.name, file.data))

        leaves = [
            lambda: self.body("plain")[0],
            lambda: self.body("html")[0],
            self.attachment,
            in_tnef,
            in_text,
            lambda: leaf(MMS_MESSAGE, mms([self.text(), self.file()], self.word()[0])),
            lambda: leaf(MIXED, b"".join(wsp_multipart.write([self.text(), self.file()])[1:])),
            lambda: multipart(
                "appledouble", leaf("application/applefile", b"x"), self.attachment()
            ),
        ]
        branches = [
            lambda: multipart("mixed", *self.some(depth - 1), closed=self.random.random() < 0.8),
            lambda: self.alternative(depth - 1),
            lambda: forwarded(self.node(depth - 1), self.word()[0]),
            lambda: multipart("digest", *(b"\r\n" + each for each in self.some(depth - 1))),
            lambda: multipart(
                "signed", self.node(depth - 1), leaf("application/pgp-signature", b"s")
            ),
        ]
        return self.random.choice(leaves + branches * 3 * (depth > 0))()


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 200), marks=pytest.mark.long)])
async def test_nothing_is_lost(tmp_path, seeds):
    async with gateway(tmp_path) as gate:
        for seed in seeds:
            tree = Tree(seed)
            assert await post(gate, tree.mail) == 250, seed
            parts = (await gate.receive(BOB)).parts
            shown = " ".join(p.data.decode() for p in parts if p.content_type == "text/plain")
            assert [word for word in tree.words if shown.count(word) != 1] == [], seed
            whole = {part.data for part in parts}
            for name, data in tree.files.items():
                assert data in whole or (name in shown and name[-3:] in ("pdf", "vcf")), (
                    seed,
                    name,
                )
