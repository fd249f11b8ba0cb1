import pytest

from relay.agents.http_requests import NotHttp, RequestReader


def test_a_trailer_is_bounded_like_a_head_and_a_body_is_not():
    reader = RequestReader()
    reader.feed(b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n")
    reader.feed(b"20000\r\n" + bytes(0x20000) + b"\r\n0\r\nTrailer: ")
    with pytest.raises(NotHttp, match="too large"):
        reader.feed(b"a" * 70_000)
