"""The HTTP agent's request reader, and requests to start from."""

from relay.agents.http_requests import NotHttp, RequestReader

SEEDS = [
    b"GET /mms/a?b=c HTTP/1.1\r\nHost: h\r\nX-MSISDN: 1\r\n\r\n" * 2,
    b"POST http://mmsc HTTP/1.0\r\nConnection: keep-alive\r\nContent-Length: 2\r\n\r\nab\r\n",
    b"POST /mm7 HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n2;a=b\r\nab\r\n0\r\nT: v\r\n\r\n",
    b"POST /mm7 HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: h2c\r\nContent-Length: 1\r\n\r\na",
    b"OPTIONS * HTTP/1.1\r\nExpect: 100-continue\r\nA: \xff \r\nB:\r\n\r\n",
]


def _read(data, piece):
    reader = RequestReader()
    try:
        for start in range(0, len(data), piece):
            reader.feed(data[start : start + piece])
    except NotHttp as fault:
        assert fault.status in (400, 431)
    return [
        (each.method, each.target, [*each.headers.items()], b"".join(each.chunks), each.keep_alive)
        for each in reader.requests
        if each.complete
    ]


def http(data):
    """The same requests are read, however TCP cuts the bytes up."""
    requests = _read(data, len(data) or 1)
    assert requests == _read(data, 1 + len(data) % 7)
    for _, target, headers, *_ in requests:
        assert target.startswith("/")
        assert not {*"\r\n\0"} & {*target, *"".join(map("".join, headers))}
    return bool(requests)
