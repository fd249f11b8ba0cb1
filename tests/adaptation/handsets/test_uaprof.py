import codecs
import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from multidict import CIMultiDict

from adaptation.handsets.capabilities import CONTENT_CLASSES, Capabilities
from adaptation.handsets.profile_files import Entry, ProfileFiles
from adaptation.handsets.uaprof import parse, profile_url
from mmscodecs.mm1 import fields
from relay.lab.samples import profile
from tests.adaptation.samples import DEFAULT, PROFILE, models, phone, real_model
from tests.peers import needs_data

EXPECTED = Capabilities(
    51200,
    320,
    240,
    frozenset({"image/jpeg", "audio/*"}),
    fields.V1_2,
    spellings=frozenset({"image/jpg", "audio/*"}),
)
URL = "http://maker.example/a.xml"


@needs_data
def test_real_profiles_give_the_limits_in_the_index():
    default = phone(size=7777, sides=(77, 7))
    profiles = [(path, row) for path, row in models() if path.name != "html-page.xml"]
    assert len(profiles) == 107
    for path, row in profiles:
        found = parse(path.read_bytes(), default)
        sides = sorted([int(row["width"] or 77), int(row["height"] or 7)])
        assert [found.max_short_side, found.max_long_side] == sides, path.name
        assert found.max_size == int(row["max_bytes"] or 7777), path.name


@pytest.mark.parametrize(
    "data",
    [
        PROFILE,
        codecs.BOM_UTF8 + PROFILE,
        b"\r\n junk <!-- <a> --> - " + PROFILE + b" junk",
        PROFILE.decode().encode("utf-16"),
        PROFILE.decode().encode("utf-16-be"),
        PROFILE.replace(b"51200", b" 50 KB\n"),
        PROFILE.replace(b"51200", b"<!-- caf\xe9 -->51,200"),
        PROFILE.replace(b"240x320", b"320 * 240"),
        PROFILE.replace(b"Mms", b"MMS"),
        PROFILE.replace(b' xmlns:m="urn:example:mms"', b""),
        PROFILE.removesuffix(b"</rdf:RDF>"),
        PROFILE.replace(b"?>", b'?><!DOCTYPE r [<!ENTITY n "51200">]>').replace(b">51200", b">&n;"),
    ],
    ids=range(12),
)
def test_spellings_of_one_profile(data):
    assert parse(data, DEFAULT) == EXPECTED


def test_each_property_defaults_separately():
    found = parse(PROFILE.replace(b"51200", b"plenty"), DEFAULT)
    assert found == replace(EXPECTED, max_size=DEFAULT.max_size, assumed=frozenset({"size"}))


def test_external_entities_are_not_read(tmp_path):
    (tmp_path / "size").write_text("99999")
    doctype = f'?><!DOCTYPE r [<!ENTITY n SYSTEM "{(tmp_path / "size").as_uri()}">]>'
    data = PROFILE.replace(b"?>", doctype.encode()).replace(b"51200", b"&n;")
    assert parse(data, DEFAULT).max_size == DEFAULT.max_size


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "no XML"), (b"Not found", "no XML"), (b"<html><p>Hi</html>", "<html>")],
)
def test_other_documents_are_refused(data, cause):
    with pytest.raises(ValueError, match=cause):
        parse(data, DEFAULT)


@given(st.integers(0, len(PROFILE)), st.integers(0, 200), st.binary(max_size=8))
def test_damage_gives_usable_limits_or_a_value_error(at, length, junk):
    try:
        found = parse(PROFILE[:at] + junk + PROFILE[at + length :], DEFAULT)
    except ValueError as error:
        assert "not a UAProf profile" in str(error)
    else:
        assert found.max_size >= 1024 and found.max_long_side >= found.max_short_side > 0


@pytest.mark.parametrize(
    ("headers", "url"),
    [
        ({"X-WAP-Profile": f'"{URL}"'}, URL),
        ({"x-wap-profile": URL}, URL),
        ({"x-wap-profile": f'"1-abc==", "{URL}", "http://other.example/"'}, URL),
        ({"Profile": URL}, URL),
        ({"Opt": '"http://www.w3.org/1999/06/24-CCPPexchange"; ns=19', "19-Profile": URL}, URL),
        ({"x-wap-profile": "file:///profile.xml"}, ""),
        ({"x-wap-profile": URL + "a" * 600}, ""),
        ({}, ""),
    ],
)
def test_profile_url(headers, url):
    assert profile_url(CIMultiDict(headers)) == url


def test_content_classes():
    assert tuple(CONTENT_CLASSES) == fields.CONTENT_CLASSES
    assert len({capabilities.key for capabilities in CONTENT_CLASSES.values()}) == 8
    assert all(map(DEFAULT.accepts, ["image/jpg", "video/mp4", "text/vcard", "application/pdf"]))
    assert not any(map(DEFAULT.accepts, ["image/heic", "image/webp"]))


def test_a_class_supplies_the_kinds_of_type_that_the_list_leaves_out():
    classes = b"<MmsContentClass><li>IR</li><li>VB</li></MmsContentClass></r:Description>"
    found = parse(
        profile(50_000, "640x480", ["audio/amr"]).replace(b"</r:Description>", classes), DEFAULT
    )
    assert found.accepts("image/jpeg") and found.accepts("video/3gpp")
    assert not found.accepts("image/png") and not found.accepts("audio/midi")
    assert not parse(profile(50_000, "640x480", ["image/gif"]), DEFAULT).accepts("image/jpeg")


@pytest.mark.parametrize(
    ("listed", "sent", "label"),
    [
        (["image/jpg"], "image/jpeg", "image/jpg"),
        (["audio/mp3", "audio/mpeg"], "audio/mp3", "audio/mp3"),
        (["audio/mp3", "audio/mpeg"], "audio/x-mpg", "audio/mpeg"),
        (["audio/x-mid"], "audio/sp-midi", "audio/x-mid"),
        (["audio/*"], "audio/x-wav", "audio/x-wav"),
        (["text/x-vcard"], "text/vcard", "text/x-vcard"),
        (["audio/amr"], "audio/amr-wb", ""),
    ],
)
def test_a_label_is_spelled_as_the_phone_lists_it(listed, sent, label):
    assert parse(profile(50_000, "640x480", listed), DEFAULT).label_for(sent) == label


@needs_data
def test_a_profile_comes_back_from_disk_whole_and_the_releases_is_kept_as_a_stand_in(tmp_path):
    files, entry = ProfileFiles(tmp_path, DEFAULT, 10), Entry(real_model("060"), 1000.0)
    files.write(URL, entry)
    assert files.read(URL) == entry and files.read(URL).capabilities.key == entry.capabilities.key
    limits = {"max_size": 9000, "max_long_side": 64, "max_short_side": 48, "mms_version": None}
    old = {"format": 1, "default": "x", "expires": 1e12, "capabilities": limits | {"types": []}}
    next(tmp_path.iterdir()).write_text(json.dumps(old))
    assert files.read(URL) == (Capabilities(9000, 64, 48, frozenset()), 0)
