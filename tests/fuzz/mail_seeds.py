"""Mail with every wrapper and a spread of character sets, and MM7 as toolkits write it."""

from mmscodecs.charsets import MIB
from tests.mmscodecs.mail.test_trees import Tree
from tests.mmscodecs.mm7.test_requests import TO, soap
from tests.mmscodecs.wrapped import leaf, multipart, tnef
from tests.mmscodecs.wrappers.test_opening import WRAPPED

_SIGNED = bytes.fromhex(
    "3080 0609 2a864886f70d010702 a080 3080 020101 3100 3080 0609 2a864886f70d010701"
    "a080 2480 0402 6869 0000"
)
_PAGE = b"<!--a--><p style='display:none'>b<p><a href=http://h>&#233;</a><pre>c</pre><style>d"
_FIELDS = (
    "<EarlistDeliveryTime>1 day, 0:00:00</EarlistDeliveryTime><Content a='b'/>",
    "<TimeStamp>수, 15 11월 2023 07:13:20 +0900</TimeStamp><ReadReply>0000</ReadReply>",
    "<ExpiryDate>2030-01-01T00:00:00+01:00[Europe/Paris]</ExpiryDate><Subject nil='1'/>",
)


def _raw(kind, data):
    """Not in base64, so that a mutation changes one byte of it."""
    return f"Content-Type: {kind}\r\n\r\n".encode() + data


def mails():
    yield from WRAPPED.values()
    yield from (Tree(seed).mail for seed in range(3))
    yield from (b"Door opened", b"Subject: a\r\nb", _raw("text/html", _PAGE))
    yield _raw("application/ms-tnef", tnef({"a.txt": b"a"}, body="b", rtf=True))
    yield _raw("application/pkcs7-mime", _SIGNED)
    text = b"\xad\xa1\x1b$B-!\x1b(B\x85\x9f\x80"
    yield multipart("mixed", *(_raw(f"text/plain; charset={name}", text) for name in MIB))
    yield multipart("alternative", leaf("text/plain", b"a"), _raw("text/html", _PAGE), closed=False)


def soap_requests():
    return (b"text/xml\n" + soap(TO + fields).encode() for fields in _FIELDS)


def mail_seeds(target):
    return list({"mime": mails, "mm7": soap_requests}.get(target, tuple)())
