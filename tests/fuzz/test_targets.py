import dpkt
import pytest

from tests.fuzz.mail_seeds import mail_seeds
from tests.fuzz.seeds import seeds
from tests.fuzz.targets import TARGETS
from tests.relay.lab.trace.packets import capture, get, ok, talk

BAD_ESCAPE = b"\x1b.J\x1bNA"
# The target, an input that once broke it, and whether that input parses.
REGRESSIONS = {
    "a time that no trace can hold": (
        "trace",
        capture([(2.0**38, packet) for packet in talk(get("a"), ok(1))], kind=dpkt.pcapng),
        False,
    ),
    "a broken escape in a header": ("mime", b"Subject: =?iso-2022-jp-2?q?=1B.J=1BNA?=\n\nhi", True),
    "a broken escape in XML": ("mm7", b"text/xml; charset=iso-2022-jp-2\n" + BAD_ESCAPE, False),
    "a false WSP multipart": (
        "mime",
        b"Content-Type: application/vnd.wap.multipart.mixed\n\nhi",
        True,
    ),
    "a date in the year 10000": ("mime", b"Date: 31 Dec 9999 23:59 -2300\n\nhi", True),
    "more parameters than can be read back": (
        "mime",
        b"Content-Disposition: a; filename=x\nContent-Type: a/b%s\n\nhi"
        % b"".join(b";p%d=1" % number for number in range(100)),
        True,
    ),
    "a slide as the root": ("smil", b'<par><body><video src="v"/></body></par>', True),
    "an upload that claims to be a multipart": (
        "rest",
        b"multipart/form-data; boundary=b\n"
        b'--b\r\nContent-Disposition: form-data; name="To"\r\n\r\n+15551230001\r\n'
        b'--b\r\nContent-Disposition: form-data; name="Media"; filename="a"\r\n'
        b"Content-Type: multipart/mixed\r\n\r\nhi\r\n--b--\r\n",
        True,
    ),
}


@pytest.mark.parametrize("name", TARGETS)
def test_most_seeds_get_past_the_parser(name):
    parsed = [TARGETS[name](seed) for seed in seeds(name) + mail_seeds(name)]
    assert sum(parsed) > len(parsed) / 2


@pytest.mark.parametrize(("name", "data", "parses"), REGRESSIONS.values(), ids=REGRESSIONS)
def test_what_once_failed(name, data, parses):
    assert TARGETS[name](data) is parses
