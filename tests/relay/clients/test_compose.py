from itertools import islice

import pytest
from lxml import etree

from mmscodecs.message import SMIL, Part, text_part
from relay.clients.compose import from_files, safe_names, slides
from tests.peers import PHOTO


def shown(presentation):
    body = etree.fromstring(presentation.data).find("body")
    return [[(item.tag, item.get("src")) for item in slide] for slide in body]


def test_a_slide_holds_one_part_of_each_kind():
    photo = Part("image/jpeg", PHOTO, location="a&b.jpg")
    sound = Part("audio/amr", b"#!AMR\n", content_id="tune")
    film = Part("video/3gpp", b"film")
    presentation, *rest = slides([photo, text_part("hi"), sound, film])
    assert presentation.content_type == SMIL
    assert shown(presentation) == [
        [("img", "a&b.jpg"), ("text", "text.txt"), ("audio", "cid:tune")],
        [("video", rest[3].location)],
    ]
    assert rest[3].location
    assert rest[:3] == [photo, text_part("hi"), sound]


def test_a_presentation_is_not_added_twice_nor_to_nothing():
    once = slides([text_part("hi")])
    assert slides(once) == once
    assert slides([]) == ()


def test_types_come_from_the_bytes_and_names_are_unique(tmp_path):
    files = {
        "my photo.png": PHOTO,
        "TEXT.txt": b"a,b\n1,2\n3,4\n",
        "s.smil": b"<smil/>\n",
        "e": b"",
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    parts = from_files([tmp_path / name for name in files], "héllo")
    assert [(part.content_type, part.location) for part in parts] == [
        ("image/jpeg", "my-photo.png"),
        ("text/plain", "TEXT.txt"),
        (SMIL, "s.smil"),
        ("application/octet-stream", "e"),
        ("text/plain", "text-2.txt"),
    ]
    assert [part.data for part in parts] == [*files.values(), "héllo".encode()]


@pytest.mark.parametrize(
    ("wanted", "names"),
    [
        ("../../up.jpg", ["up.jpg", "up-2.jpg"]),
        ("C:\\pics\\a.b.gif", ["a.b.gif", "a.b-2.gif"]),
        ("..", ["part", "part-2"]),
        (".profile", ["part.profile", "part-2.profile"]),
        ("-rf\x00\n", ["rf", "rf-2"]),
        ("x" * 300 + ".jpg", ["x" * 60 + ".jpg", "x" * 60 + "-2.jpg"]),
    ],
)
def test_safe_names(wanted, names):
    assert list(islice(safe_names(wanted), 2)) == names
