"""Mail as programs, scripts and cameras write it."""

import sys

import pytest

from mmscodecs.errors import Refusal
from mmscodecs.mail import html, reading
from mmscodecs.message import Limits
from tests.mmscodecs.wrapped import leaf, multipart

DOMAIN = "mms.example"
PLAIN, PAGE = leaf("text/plain", b"plain"), leaf("text/html", b"<p>rich")


def read(data, sender="ann@example.org"):
    return reading.read(data, sender, DOMAIN, Limits())


def contents(data):
    return [part.data for part in read(data).parts]


def test_apple_mails_attachments_within_the_html():
    card, note = leaf("text/vcard; name=c.vcf", b"card"), leaf("text/plain; name=n.txt", b"note")
    unnamed = leaf("text/html", b"file", "Content-Disposition: attachment\r\n")
    rich = multipart("mixed", PAGE, card, PAGE, note, unnamed, leaf("text/plain", b"pasted"))
    expected = [b"plain", b"card", b"note", b"file", b"pasted"]
    assert contents(multipart("alternative", PLAIN, rich)) == expected


@pytest.mark.parametrize(
    ("alternatives", "expected"),
    [
        ([PAGE, PLAIN], [b"plain"]),
        ([leaf("text/plain", b"\r\n"), leaf("text/watch-html", b"w"), PAGE], [b"rich"]),
        ([PLAIN, PAGE, leaf("text/calendar", b"event")], [b"plain", b"event"]),
        ([leaf("text/plain", b"View it as HTML"), PAGE], [b"View it as HTML", b"rich"]),
        ([PLAIN, leaf("text/html", b'<img src="data:image/gif;base64,R0lG">')], [b"plain", b"GIF"]),
        (
            [leaf("image/gif", b"GIF"), multipart("related", PAGE, leaf("image/gif", b"GIF"))],
            [b"rich", b"GIF"],
        ),
        ([PLAIN, leaf("text/plain", b"deutsch"), PLAIN], [b"plain", b"deutsch"]),
        ([PLAIN, multipart("mixed", leaf("text/plain", b"note"), PAGE)], [b"plain", b"note"]),
    ],
    ids=range(8),
)
def test_only_another_rendering_is_dropped(alternatives, expected):
    assert contents(multipart("alternative", *alternatives)) == expected


@pytest.mark.parametrize(
    "body",
    [
        b"Door opened",
        b"Alarm: door opened",
        b"Opened at 12:30\r\n\r\nClosed at 12:31",
        b"Date: today\r\nZone: 4",
        b"Door opened\r\nFrom: the yard",
        b"  indented",
        b"To: all staff, the door is open",
        b"Warning: fire\r\nFrom: kitchen\r\nLevel: 3",
        b"X-ray: done\r\nCome in",
        b"Sender: boiler\r\nStatus: hot\r\n\r\nCheck it",
        b"Door\ropened",
        b"Door opened\0",
        b"line\r\n" * 30_000 + b"end",
    ],
    ids=range(13),
)
@pytest.mark.parametrize("head", [b"", b"\r\n", b"Subject: Hi\r\n\r\n"])
def test_a_body_needs_no_headers(head, body):
    assert contents(head + body + b"\r\n") == [body.strip()]


@pytest.mark.parametrize("body", [b"Door opened", b"Zone: 4", b"One\r\n\r\nTwo"])
def test_headers_need_no_blank_line(body):
    message = read(b"From: cam@example.org\r\nSubject: Hi\r\n" + body + b"\r\n")
    assert (message.subject, [part.data for part in message.parts]) == ("Hi", [body])


@pytest.mark.parametrize(
    "mail",
    [
        multipart("mixed", PLAIN, PAGE, closed=False),
        multipart("mixed", PLAIN, PAGE).removesuffix(b"--\r\n") + b"\r\n",
        multipart("mixed", multipart("mixed", PLAIN, closed=False), PAGE),
        multipart("mixed", b"plain", PAGE),
        multipart("mixed", PLAIN, PAGE).replace(b"boundary=", b"boundary=wrong"),
        multipart("mixed", PLAIN, PAGE).replace(b"boundary=", b"x="),
        multipart("mixed", PLAIN, PAGE).replace(b"; boundary=", b";\r\nboundary="),
        multipart("mixed", PLAIN, PAGE).replace(b"\r\n\r\n", b"\r\n", 1),
        multipart("mixed", PLAIN, PAGE).replace(b"\r\n\r\n", b"\r\nSubject: a\r\nb\r\n\r\n", 1),
    ],
    ids=range(9),
)
def test_careless_multiparts(mail):
    assert contents(mail) == [b"plain", b"rich"]


def test_parts_after_an_early_last_boundary_are_kept():
    head = b"Content-Type: multipart/mixed; boundary=b\r\n\r\n"
    each_closed = b"".join(b"--b\r\n%b\r\n--b--\r\n" % part for part in (PLAIN, PAGE))
    assert contents(head + each_closed) == [b"plain", b"rich"]
    assert contents(head + b"--b\r\n" + head + each_closed) == [b"plain", b"rich"]


@pytest.mark.parametrize(
    ("before", "kept"), [(b"Motion", [b"Motion"]), (b"This is a message in MIME format.", [])]
)
def test_the_only_words_may_stand_before_the_first_boundary(before, kept):
    mail = multipart("mixed", leaf("image/gif", b"GIF"))
    assert contents(mail.replace(b"\r\n\r\n", b"\r\n\r\n%b\r\n" % before, 1)) == [*kept, b"GIF"]


def test_headers_are_read_in_their_charset_or_the_bodys():
    head = "Subject: ①髙橋\r\nFrom: 表 <a@example.org>\r\n".encode("cp932")
    files = (
        leaf("text/plain; charset=Shift_JIS; name*=x-sjis''%87%40.txt", b"a"),
        leaf('image/gif; name="=?iso-8859-8-i?q?=F9?=.gif"', b"b"),
        leaf('image/gif; name="?.gif"', b"c").replace(b"?", "表".encode("cp932")),
    )
    message = read(head + multipart("mixed", *files))
    assert (message.subject, message.sender) == ("①髙橋", "a@example.org")
    assert [part.name for part in message.parts] == ["①.txt", "ש.gif", "表.gif"]


def test_a_device_with_no_domain_is_named_and_never_bounced():
    message = read(b"Door opened", sender="camera")
    assert (message.sender, message.delivery_report) == ("camera@unknown.invalid", False)


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("a < b <!-- <p>no --> &lt;c&gt; <!DOCTYPE x><![endif]>d", "a < b <c> d"),
        ("<!--[if !mso]><!-->a<!--<![endif]--><!-->b", "ab"),
        ("<TITLE>no</TITLE><script>if (a<b) '</p>'</script><title/>a", "a"),
        ("<p style='display:none'>no<p>a", "a"),
        ("<div><span style=display:none>no</div>a<img style='display:none' alt=no>b", "ab"),
        ("<table><tr><td style='display: none'>no<td>a<td>b<tr><td>c", "a b\nc"),
        ('<a title="1>2" HREF=http://h/?a=1&amp;b>a', "a (http://h/?a=1&b)"),
        ("<pre>a\n  b</pre>c\n  d</br>e</html>f", "a\n  b\n\nc d\nef"),
        ("a&#" + "9" * 5000 + ";b", "a\ufffdb"),
    ],
    ids=range(9),
)
def test_html_as_a_browser_shows_it(page, expected):
    assert html.as_text(page) == expected


HEAD = b"Content-Type: text/html\r\n\r\nword"
REPETITIVE = {
    "stray end tags": lambda n: HEAD + b"<b>" * n + b"</i>" * n,
    "deep nesting": lambda n: HEAD + b"<div>" * n + b"</div>" * n,
    "unclosed tags": lambda n: HEAD + b"<a b='" * n,
    "unclosed comments": lambda n: HEAD + b"<!--" * n,
    "unclosed scripts": lambda n: HEAD + b"<script>" * n,
    "attributes": lambda n: HEAD + b"<a " + b"".join(b"a%d=b " % i for i in range(n)) + b">",
    "links": lambda n: HEAD + b"<a href=http://h>x" * n,
    "pictures": lambda n: HEAD + b"<img src=data:image/gif;base64," * n,
    "uuencode": lambda n: b"begin 644 a\nAAAA\n" * n,
    "padding": lambda n: b"Content-Transfer-Encoding: base64\r\n\r\n" + b"QQ==" * n,
    "headers": lambda n: b"X-A: b\r\n" * n + HEAD,
    "folds": lambda n: b"Subject: a" + b"\r\n =?utf-8?q?a?=" * n + b"\r\n" + HEAD,
    "parameters": lambda n: b"Content-Type: text/plain" + b';a=";' * n + b"\r\n\r\nword",
    "addresses": lambda n: b"To: " + b"a@b.c," * n + b"\r\n" + HEAD,
    "comments": lambda n: b"To: " + b"(" * n + b"\r\n" + HEAD,
    "multiparts": lambda n: b"Content-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\n" * n,
    "forwards": lambda n: b"Content-Type: message/rfc822\r\n\r\n" * n + HEAD,
    "bad characters": lambda n: b"Content-Type: text/plain; charset=sjis\r\n\r\n" + b"\x85\x9f" * n,
}


def answer(mail):
    try:
        return read(mail).parts
    except Refusal as refusal:
        return refusal.reason


@pytest.mark.parametrize("kind", REPETITIVE)
def test_twice_the_input_is_at_most_twice_the_work(kind):
    def steps(size):
        mail, count, before = REPETITIVE[kind](size), 0, sys.gettrace()

        def step(*_):
            nonlocal count
            count += 1
            return step

        sys.settrace(step)
        try:
            answer(mail)
        finally:
            sys.settrace(before)
        return count

    assert steps(600) <= 2.2 * steps(300)


@pytest.mark.long
@pytest.mark.parametrize("kind", REPETITIVE)
def test_a_huge_input_is_answered(kind):
    """Work within a regular expression has no steps to count. Squared, this size takes hours."""
    assert answer(REPETITIVE[kind](400_000))
