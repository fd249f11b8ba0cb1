import random
from dataclasses import replace

import pytest
from lxml import etree

from adaptation.handsets.capabilities import CONTENT_CLASSES
from adaptation.handsets.uaprof import parse
from adaptation.images.headers import Size
from adaptation.media_types import GIF, JPEG, PNG
from adaptation.steps import ConvertImage, Plan
from mmscodecs import text
from mmscodecs.message import SMIL, Limits, Part, text_part
from mmscodecs.mm1 import pdu
from mmscodecs.mm1.replies import retrieval_size
from tests.adaptation.samples import (
    DEFAULT,
    adapt,
    adapt_part,
    attachment,
    encoded,
    message_of,
    models,
    noise,
    opened,
    phone,
    slide_show,
)
from tests.peers import DATA, PHOTO, needs_data

SOUND = attachment(b"#!AMR\n" + bytes(5000), "audio/amr", "sound.amr")


def slides(message):
    root = etree.fromstring(message.presentation.data)
    return [[(etree.QName(e).localname, e.get("src")) for e in par] for par in root.iter("{*}par")]


@needs_data
async def test_every_model_gets_the_photo_from_few_conversions(adapter, conversions):
    message = slide_show(attachment((DATA / "photo.jpg").read_bytes()))
    survey = await adapter.survey(message)
    by_plan = {}
    for path, row in models():
        model = DEFAULT if path.name == "html-page.xml" else parse(path.read_bytes(), DEFAULT)
        plan = adapter.plan(survey, model)
        if plan.key not in by_plan:
            by_plan[plan.key] = (await adapter.apply(message, survey, plan)).message
        result = by_plan[plan.key]
        image = opened(result.parts[1])
        image.load()
        short, long = sorted([int(row["width"] or 1600), int(row["height"] or 1200)])
        assert image.width <= long and image.height <= short, path.name
        assert image.width >= 0.8 * min(1280, long, short * 4 / 3), path.name
        assert retrieval_size(result) <= int(row["max_bytes"] or DEFAULT.max_size), path.name
        assert model.accepts(image.get_format_mimetype()), path.name
    assert 0 < len(conversions) <= 10


@needs_data
async def test_real_handsets_messages_reach_an_unknown_phone_intact(adapter, conversions):
    paths = sorted(DATA.glob("mm1/*.mms"))
    assert paths
    for path in paths:
        parts = pdu.decode(path.read_bytes(), Limits()).parts
        result = (await adapt(adapter, message_of(*parts))).message
        for before, after in zip(parts, result.parts, strict=True):
            assert after.location == before.location, path.name
            if before.content_type == "text/plain":
                assert after.data.decode() == text.decode(before.data, before.charset)
            else:
                assert after.data == before.data, path.name
    assert not conversions


async def test_a_message_that_fits_to_the_byte_is_untouched(adapter):
    message = slide_show(attachment())
    survey, size = await adapter.survey(message), retrieval_size(message)
    assert adapter.plan(survey, phone(size=size)).key == "original"
    assert (await adapt(adapter, message, phone(size=size))).message is message
    result = (await adapt(adapter, message, phone(size=size - 1))).message
    assert result.parts[1].content_type == JPEG
    assert (result.parts[0], result.parts[2]) == (message.parts[0], message.parts[2])


async def test_handsets_with_like_needs_share_a_plan(adapter):
    survey = await adapter.survey(slide_show(attachment()))
    first = adapter.plan(survey, phone(JPEG, size=300_000, sides=(640, 480)))
    second = adapter.plan(survey, phone(JPEG, GIF, size=600_000, sides=(700, 500)))
    assert first.key == second.key
    fixed = Plan((ConvertImage(JPEG, Size(640, 480), 60_000, reason=""),))
    assert fixed.key == "5b7a59baf3bf30e7"  # pinned: other processes must agree
    assert first.steps[1].reason == "1280x960 is larger than 640x480" != second.steps[1].reason


async def test_images_share_what_a_small_one_leaves(adapter):
    icon = attachment(encoded(noise(16, 16), "PNG"), PNG, "icon.png")
    message = slide_show(attachment(name="a.jpg"), icon, attachment(name="b.jpg"))
    _, first, kept, second, _ = (await adapt(adapter, message, phone(size=60_000))).message.parts
    assert kept is icon
    assert len(first.data) > 20_000 and len(second.data) > 20_000


@pytest.mark.parametrize(
    ("data", "charset"),
    [
        ("café".encode("latin-1"), "iso-8859-1"),
        ("café".encode("latin-1"), ""),
        ("café".encode("utf-16"), ""),
        ("café".encode("utf-16-be"), "iso-10646-ucs-2"),
        ("café".encode(), ""),
    ],
)
async def test_text_becomes_utf8(adapter, data, charset):
    part = await adapt_part(adapter, Part("text/plain", data, charset=charset), phone(JPEG))
    assert (part.content_type, part.data, part.charset) == ("text/plain", "café".encode(), "utf-8")


async def test_long_text_is_cut_between_characters(adapter):
    part = await adapt_part(adapter, text_part("語" * 20_000), CONTENT_CLASSES["text"])
    assert part.data.decode().startswith("語" * 9000)
    assert part.data.endswith(b"too long for this phone.]")


@pytest.mark.parametrize(
    ("data", "label", "real"),
    [
        (PHOTO, "image/png", JPEG),
        (PHOTO, "image/jpg", JPEG),
        (PHOTO, "text/plain", JPEG),
        (PHOTO, "application/octet-stream", JPEG),
        (SOUND.data, "image/gif", "audio/amr"),
        (b"\0\0\0\x14ftyp3gp4\0\0\0\x003gp4", "audio/3gpp", "audio/3gpp"),
        (b"\1\2\3\4", "audio/x-rare", "audio/x-rare"),
    ],
    ids=range(7),
)
async def test_the_bytes_decide_the_type(adapter, data, label, real):
    part = await adapt_part(adapter, attachment(data, label))
    assert (part.content_type, part.data) == (real, data)


async def test_references_follow_renamed_parts(adapter):
    picture = encoded(noise(16, 16), "PNG")
    sources = ["a.png", "cid:id-a.png", "cid:a.png", "my%20b.png", "a.jpg"]
    body = "".join(f'<par><img src="{source}"/></par>' for source in sources)
    smil = f'<smil xmlns="http://www.w3.org/2001/SMIL20/Language"><body>{body}</body></smil>'
    message = message_of(
        Part(SMIL, smil.encode("utf-16")),
        *(attachment(picture, PNG, name) for name in ("a.png", "my b.png")),
        attachment(name="a.jpg"),
    )
    result = (await adapt(adapter, message, phone(JPEG))).message
    assert [part.location for part in result.parts[1:]] == ["a-2.jpg", "my b.jpg", "a.jpg"]
    expected = ["a-2.jpg", "cid:id-a.png", "a-2.jpg", "my b.jpg", "a.jpg"]
    assert slides(result) == [[("img", source)] for source in expected]


@pytest.mark.parametrize(
    ("model", "excuse"), [(phone(JPEG), b"cannot open"), (phone(size=4000), b"too large")]
)
async def test_a_note_gets_a_slide_of_its_own(adapter, model, excuse):
    result, lasting = await adapt(adapter, slide_show(SOUND), model)
    assert lasting
    assert b"sound.amr" in result.parts[1].data and excuse in result.parts[1].data
    assert slides(result) == [[("text", "text.txt")], [("text", result.parts[1].location)]]


async def test_unreadable_smil_is_left_out_when_it_would_be_wrong(adapter):
    result, _ = await adapt(adapter, message_of(Part(SMIL, b"sound.amr"), SOUND), phone(JPEG))
    assert [part.content_type for part in result.parts] == ["text/plain"]


@pytest.mark.parametrize(
    "message",
    [
        message_of(attachment(), adaptation_allowed=False),
        message_of(attachment(), drm=True),
        message_of(attachment(PHOTO, "application/vnd.oma.drm.message")),
    ],
)
async def test_protected_content_is_relayed_unchanged(adapter, message):
    survey = await adapter.survey(message)
    plan = adapter.plan(survey, CONTENT_CLASSES["image-basic"])
    assert await adapter.apply(message, survey, plan) == (message, True)


async def test_a_long_list_of_recipients_gives_way_to_the_content(adapter):
    message = message_of(text_part("Hi"), to=tuple(f"+1555{n:07}" for n in range(2000)))
    result, _ = await adapt(adapter, message, CONTENT_CLASSES["text"])
    assert result == replace(message, to=())


async def test_a_crowd_of_parts_is_cut_short(adapter):
    message = message_of(*(text_part("x" * 200, f"{n}.txt") for n in range(200)))
    result, _ = await adapt(adapter, message, phone(size=10_000))
    assert len(result.parts) > 20 and result.parts[:-1] == message.parts[: len(result.parts) - 1]
    assert b"The rest of this message" in result.parts[-1].data


async def test_any_mixture_fits_with_valid_references_and_depends_on_the_key_alone(adapter):
    chance = random.Random(1)
    stock = [
        (encoded(noise(96, 64), "PNG"), PNG),
        (encoded(noise(64, 96), "JPEG"), JPEG),
        (encoded(noise(40, 40), "WEBP"), "image/webp"),
        (PHOTO[:900], JPEG),
        (SOUND.data, "audio/amr"),
        ("é".encode("latin-1") * 3000, "text/plain"),
    ]
    for _ in range(25):
        names = [f"{'é' * chance.randrange(40)}{n}.x" for n in range(chance.randint(1, 8))]
        message = slide_show(*(attachment(*chance.choice(stock), name) for name in names))
        survey, by_plan = await adapter.survey(message), {}
        for _ in range(6):
            types = chance.sample([JPEG, PNG, GIF, "image/vnd.wap.wbmp", "audio/amr"], 2)
            model = phone(*types, size=int(1024 * 40 ** chance.random()))
            result, _ = await adapt(adapter, message, model)
            assert by_plan.setdefault(adapter.plan(survey, model).key, result) == result
            assert all(model.accepts(part.content_type) for part in result.parts)
            if result.presentation:
                used = {source for slide in slides(result) for _, source in slide}
                assert used == {part.location for part in result.parts[1:]}
