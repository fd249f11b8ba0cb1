import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mmscodecs.wsp_types import MMS_MESSAGE
from proxylets.trace.anonymising import Anonymiser
from proxylets.trace.files import RecordWriter, parse_line, read_records
from proxylets.trace.records import Seen, exchange_record, request_record

HIDE = Anonymiser(b"a key for these tests")
USUAL = {"started": 1.0, "client": "10.1.2.3", "server": "10.9.9.9", "method": "GET", "url": "/a"}


def test_those_who_start_together_share_one_private_key(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        made = list(pool.map(Anonymiser.from_key_file, [tmp_path / "key"] * 8))
    assert len({each.text("a") for each in made}) == 1
    assert [path.stat().st_mode & 0o777 for path in tmp_path.iterdir()] == [0o600]
    assert Anonymiser.from_key_file(None).text("a") != Anonymiser.from_key_file(None).text("a")


def test_urls_share_the_hashes_of_their_subtree_only():
    one, other = HIDE.url("http://h/a/b/c"), HIDE.url("http://h/a/b/d")
    assert [a == b for a, b in zip(one, other, strict=True)] == [True] * 3 + [False] * 5
    assert len(set(HIDE.url("http://h"))) == len(set(HIDE.url("http://h" + "/a" * 20))) == 8


@pytest.mark.parametrize(
    ("profile", "kept"),
    [
        ("http://me:secret@maker.example/N95.xml?secret#secret", "http://maker.example/N95.xml"),
        ("http://maker.example/5551230001.xml", HIDE.text("http://maker.example/5551230001.xml")),
    ],
)
def test_no_header_carries_anything_private_into_a_record(profile, kept):
    names = "Host Cookie Pragma Last-Modified If-Modified-Since User-Agent Authorization"
    headers = dict.fromkeys(names.split(), "secret 10.1.2.3")
    headers["cache-control"] = 'No-Cache, private="secret", max-age=15551230001'
    seen = Seen(
        **USUAL | {"url": "/secret?secret", "method": "secret"},
        request_headers=headers | {"x-msisdn": "15551230001", "x-wap-profile": f'"{profile}"'},
        response_headers=headers | {"Content-Type": f"{MMS_MESSAGE}; name=secret"},
    )
    record = exchange_record(HIDE, seen)
    assert (record["cache_control"], record["mms"]["profile"]) == ("no-cache", kept)
    for private in ("secret", "5551230001", "10.1.2.3", "10.9.9.9"):
        assert private not in json.dumps(record)


@given(st.binary(), st.sampled_from([MMS_MESSAGE, "text/xml", "multipart/related"]), st.text())
def test_any_body_gives_a_record_that_can_be_read_back(body, kind, text):
    headers = {"Content-Type": kind, "Last-Modified": text, "X-MSISDN": text}
    seen = Seen(**USUAL | {"method": "POST", "url": text}, status=200)
    seen.request_headers = seen.response_headers = headers
    seen.request_body = seen.response_body = b"\x8c\x80" + body
    record = exchange_record(HIDE, seen)
    assert parse_line(json.dumps(record).encode()) == record


def test_cut_lines_are_counted_and_spoil_no_later_record(tmp_path):
    path, record = tmp_path / "t", request_record(HIDE, 1, "::1", "GET", "/")
    for _ in range(2):
        with RecordWriter(path, append=True) as writer:
            writer.write(record)
        path.write_bytes(path.read_bytes() + b'{"time":2.0,"cli')
    records = read_records(path)
    assert (list(records), records.cut) == ([record, record], 2)


@pytest.mark.parametrize("line", [b"\xd4\xc3\xb2\xa1", b"[]", b'{"time":NaN,"method":"GET"}'])
def test_what_is_no_trace_is_named_by_its_line(tmp_path, line):
    (tmp_path / "t").write_bytes(b'{"time":1,"method":"GET"}\n' + line)
    with pytest.raises(ValueError, match="line 2"):
        list(read_records(tmp_path / "t"))
