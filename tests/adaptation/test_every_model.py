"""What holds for generated messages on every real profile. The judge reads the profile itself."""

import random
import re
from dataclasses import replace

import pytest
from PIL import Image

from adaptation.handsets.uaprof import parse
from adaptation.handsets.user_agents import guess
from mmscodecs.message import SMIL, text_part
from mmscodecs.mm1.replies import retrieval_size
from relay.lab.samples import picture_message
from tests.adaptation import samples
from tests.adaptation.samples import (
    DEFAULT,
    PartCache,
    attachment,
    encoded,
    has_link,
    message_of,
    noise,
    opened,
    slide_show,
)
from tests.peers import DATA, needs_data

ALWAYS = {"text/plain", SMIL}  # every phone must take them, and two profiles forget to say so


def stock():
    """Each part, with the labels under which a phone can open its bytes."""
    amr = b"#!AMR\n" + (b"\x3c" + bytes(31)) * 50
    long = samples.screenshot(200, 1500, 10)
    return [
        (encoded(noise(96, 64), "JPEG"), "image/jpg", "image/jpeg image/jpg image/pjpeg"),
        (encoded(noise(100, 100).resize((700, 500)), "JPEG"), "image/jpeg", "image/jpeg image/jpg"),
        (encoded(samples.sticker(200), "PNG"), "image/png", "image/png image/x-png"),
        (encoded(long, "PNG"), "application/octet-stream", "image/png image/x-png"),
        (encoded(noise(40, 40), "GIF"), "image/gif", "image/gif"),
        (encoded(noise(40, 40), "WEBP"), "image/webp", "image/webp"),
        (amr, "audio/x-amr", "audio/amr audio/x-amr"),
        (b"MThd\0\0\0\6\0\0\0\1\0\x60", "audio/x-mid", "audio/midi audio/mid audio/x-midi"),
        (samples.contact(), "text/vcard", "text/x-vcard"),
        (samples.contact(120_000), "text/x-vcard", "text/x-vcard"),
        (samples.PLACE, "text/x-vlocation", ""),
        (samples.invitation(), "text/calendar", "text/calendar"),
        (b"PK\3\4" + bytes(3000), "application/zip", "application/zip"),
        (b"a,b\n1,2\n", "text/csv", ""),
        (b"word " * 12_000, "text/plain", "text/plain"),
    ]


def real_phones():
    for path, row in samples.models():
        if path.name == "html-page.xml":
            continue
        source = re.sub(r"<!--.*?-->", "", path.read_text("latin-1").lower(), flags=re.S)
        accept = " ".join(re.findall(r"mmsccppaccept>(.*?)</[\w:]*mmsccppaccept>", source, re.S))
        listed = set(re.findall(r"[>\s,]([\w*.+-]+/[\w*.+-]+)", accept))
        sides = sorted([int(row["width"] or 1600), int(row["height"] or 1200)])
        limit = int(row["max_bytes"] or DEFAULT.max_size)
        yield path.name, parse(path.read_bytes(), DEFAULT), listed, sides, limit


def within(part, sides):
    if not (part.content_type.startswith("image/") or part.data.startswith(b"\x89PNG")):
        return True
    return all(side <= most for side, most in zip(sorted(opened(part).size), sides, strict=True))


def is_lost(part, result):
    """Whether neither its bytes arrive nor, if it is a picture or a sound, one like it."""
    if any(each.data == part.data for each in result.parts):
        return False
    same = [each for each in result.parts if each.content_id == part.content_id]
    return not (same and same[0].content_type.startswith(("image/", "audio/")))


@needs_data
@pytest.mark.parametrize(("seed", "count"), [(1, 8), pytest.param(2, 150, marks=pytest.mark.long)])
async def test_any_message_on_any_model(linking, seed, count):
    chance, parts, cache = random.Random(seed), stock(), PartCache()
    phones, seen = list(real_phones()), {"passed": 0, "lost": 0, "quick": 0}
    deals = [*(parts[n::5] for n in range(5)), parts[1:3], parts[4:5]]
    deals += [chance.choices(parts, k=chance.randint(1, 5)) for _ in range(count)]
    for deal in deals:
        media = [attachment(data, label, f"{n}.x") for n, (data, label, _) in enumerate(deal)]
        message = chance.choice([slide_show, message_of])(*media)
        survey, by_plan = await linking.survey(message), {}
        for name, model, listed, sides, limit in phones:
            plan = linking.plan(survey, model)
            if plan.key not in by_plan:
                by_plan[plan.key] = (await linking.apply(message, survey, plan, cache)).message
            result = by_plan[plan.key]
            assert retrieval_size(result) <= limit, name
            for part in result.parts:
                known = {part.content_type, part.content_type.partition("/")[0] + "/*"}
                assert not listed or known & (listed | ALWAYS), (name, part.content_type)
                assert within(part, sides), name
            playable = [
                part
                for part, (_, _, labels) in zip(media, deal, strict=True)
                if set(labels.split()) & (listed | ALWAYS) and within(part, sides)
            ]
            if not any("must fit" in step.reason for step in plan.steps if step) or (
                len(playable) == len(media) and retrieval_size(message) + 100 <= limit
            ):
                assert {p.data for p in playable} <= {p.data for p in result.parts}, name
                seen["passed"] += len(playable)
            if any(is_lost(part, result) for part in media):
                assert has_link(result), name
                seen["lost"] += 1
            if linking.passes(message, model):
                assert result is message, name
                seen["quick"] += 1
    assert min(seen.values()) > 50


@needs_data
async def test_the_benchmarks_broadcast_needs_few_conversions(linking, conversions):
    message, cache = message_of(*picture_message()), PartCache()
    for path in sorted(DATA.glob("uaprof/*.xml")):
        await samples.adapt(linking, message, parse(path.read_bytes(), DEFAULT), cache)
    assert 0 < len(conversions) <= 10


@pytest.mark.parametrize("user_agent", ["SAMSUNG-SM-G991U", "iPhoneOS/17.4"])
async def test_a_smartphone_gets_what_was_sent(linking, conversions, user_agent):
    tall = [encoded(Image.new("1", size), "PNG") for size in ((1179, 2556), (692, 5939))]
    files = [(b"PK\3\4", "application/zip"), (b"a,b", "text/csv"), (b"<svg/>", "image/svg+xml")]
    files += [(samples.PLACE, "text/x-vlocation"), (samples.contact(), "text/vcard")]
    files += [(encoded(noise(9, 9), "WEBP"), "image/webp"), *((data, "image/png") for data in tall)]
    message = slide_show(*(attachment(*file, f"{n}.x") for n, file in enumerate(files)))
    assert (await samples.adapt(linking, message, guess(user_agent))).message is message
    assert not conversions


@pytest.mark.parametrize(("user_agent", "label"), [("Android", "jpeg"), ("iPhone", "heic")])
async def test_only_what_it_is_known_not_to_show_is_converted(linking, user_agent, label):
    photo = attachment(encoded(noise(64, 48), "HEIF"), "image/heic")
    part = await samples.adapt_part(linking, photo, guess(user_agent))
    assert part.content_type == f"image/{label}" and opened(part).size == (64, 48)


async def test_each_part_has_a_sentence_that_says_what_was_done_and_why(linking):
    broken = attachment(samples.PHOTO[:5000], name="broken.jpg")
    message = slide_show(attachment(), broken, attachment(samples.PLACE, "text/x-vlocation", "a"))
    survey = await linking.survey(message)
    plan = linking.plan(survey, samples.phone("image/jpeg", sides=(640, 480)))
    await linking.apply(message, survey, plan)
    smil, photo, failed, place, words = linking.explain(survey, plan)
    assert smil == "Its slides were rewritten, to follow the parts that changed."
    assert re.fullmatch(r"Converted to JPEG, 640x480, .* 1280x960 is larger than 640x480\.", photo)
    assert failed.startswith("Replaced by a note, because its conversion failed: ")
    assert place == (
        "Given as text, because the phone does not take text/x-vlocation."
        " The copy ends with a link to the original."
    )
    assert words == "Unchanged."
    locked = await linking.survey(replace(message_of(text_part("Hi")), adaptation_allowed=False))
    assert "forbids" in linking.explain(locked, linking.plan(locked, DEFAULT))[0]
