from dataclasses import replace

import pytest

from mmscodecs.corrections import corrected
from mmscodecs.message import SMIL, Message, Part
from mmscodecs.mm4 import writing as mm4_writing
from mmscodecs.mm7 import envelope, writing
from tests.running import ALICE, BOB

UNLABELLED = Part("text/plain", "Grüße".encode(), content_id="t")
JAPANESE = Part("text/plain", "①髙橋です".encode("cp932"), content_id="j", charset="shift_jis")


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        (UNLABELLED, "Grüße"),
        (replace(UNLABELLED, charset="us-ascii"), "Grüße"),
        (replace(UNLABELLED, content_type="text/x-vcard"), "Grüße"),
        (JAPANESE, "①髙橋です"),
        (Part("text/plain", "Grüße".encode("utf-16")), "Grüße"),
        (Part(SMIL, "<smil>ü</smil>".encode("utf-16")), "<smil>ü</smil>"),
    ],
)
def test_text_becomes_labelled_utf8_once(part, expected):
    (new,) = corrected(Message((part,)))
    assert (new.data.decode(), new.charset) == (expected, "utf-8")
    assert corrected(Message((new,)))[0] is new


@pytest.mark.parametrize(
    "part",
    [
        replace(JAPANESE, charset=""),
        replace(JAPANESE, charset="utf-8"),
        replace(JAPANESE, charset="x-unheard-of"),
        Part("text/plain", b"\xff\xd8\xff\xe0\0\x10JFIF", charset="iso-8859-1"),
        Part("text/x-vcard", b"N;CHARSET=ISO-8859-1:\xe9", charset="iso-8859-1"),
        Part("application/json", "ü".encode()),
    ],
)
def test_nothing_is_guessed(part):
    assert corrected(Message((part,)))[0] is part


def test_no_byte_changes_where_adaptation_is_forbidden():
    parts = corrected(Message((UNLABELLED, JAPANESE), adaptation_allowed=False))
    assert parts == (replace(UNLABELLED, charset="utf-8"), JAPANESE)


def test_text_that_was_stored_with_no_label_leaves_with_one():
    message = Message((UNLABELLED,), "id", ALICE, (BOB,))
    call = writing.Call(envelope.Dialect(), "t", "relay")
    label = b'Content-Type: text/plain; charset="utf-8"'
    assert label in writing.deliver(call, message, BOB).data
    assert label in mm4_writing.forward(mm4_writing.Origin("mms.example", "t"), message, 0)


async def test_a_submit_and_a_replace_are_stored_corrected(relay):
    async def stored():
        ((message_id,),) = await relay.rows("SELECT id FROM messages")
        message = (await relay.store.messages.load(message_id)).message
        return message_id, [(part.data.decode(), part.charset) for part in message.parts]

    await relay.mm7("SubmitReq", f"<Recipients><To>{BOB}</To></Recipients>", [UNLABELLED])
    message_id, parts = await stored()
    assert parts == [("Grüße", "utf-8")]
    await relay.mm7("ReplaceReq", f"<MessageID>{message_id}</MessageID>", [JAPANESE])
    assert (await stored())[1] == [("①髙橋です", "utf-8")]
    assert "plan=original" in (await relay.receive(BOB) and relay.log())
