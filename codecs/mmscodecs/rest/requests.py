"""The form that creates a message, as a Submit and the URLs that are yet to be fetched."""

from datetime import tzinfo
from typing import NamedTuple
from urllib.parse import urlsplit

from mmscodecs.errors import Problem, excerpt
from mmscodecs.message import Message, text_part
from mmscodecs.operations import Submit, When
from mmscodecs.rest.errors import ApiRefusal, Code, bad_parameter
from mmscodecs.rest.forms import Form

PARAMETERS = (
    *("To", "From", "Body", "MediaUrl", "StatusCallback", "ValidityPeriod"),
    *("SendAt", "ScheduleType", "SendAsMms"),
)
MOST_MEDIA = 10
LONGEST_BODY = 1600
_LONGEST_URL = 4000
_CLOCK_SLACK = 300


class Creation(NamedTuple):
    """A request for a new message. The Submit has its files and its text, and no SMIL."""

    submit: Submit
    media_urls: list[str]


def creation(form: Form, now: float, zone: tzinfo, max_expiry: float) -> Creation:
    form.allow(PARAMETERS, files=True)
    to, body, urls = form.one("To").strip(), form.one("Body"), form.fields.get("MediaUrl", [])
    if not to:
        raise ApiRefusal(Code.NO_TO, "To is required", Problem.BAD_ADDRESS)
    _check_content(body, len(urls) + len(form.files))
    if form.one("SendAsMms").lower() not in ("", "true"):
        raise bad_parameter("SendAsMms can only be true: every message is sent as an MMS")
    for url in urls:
        _check_url("MediaUrl", url, Code.BAD_MEDIA)
    if callback := form.one("StatusCallback"):
        _check_url("StatusCallback", callback, Code.BAD_CALLBACK)
    parts = (*form.files, *([text_part(body)] if body else []))
    # Without a report, another operator would never tell us the status.
    message = Message(parts, to=(to,), delivery_report=True, report_url=callback)
    send_at = _send_at(form, now, zone)
    validity = form.number("ValidityPeriod", 1, int(max_expiry))
    expiry = None
    if validity:
        expiry = When(send_at.seconds + validity, False) if send_at else When(validity, True)
    return Creation(Submit(message, (to,), expiry, send_at), urls)


def _check_content(body: str, media: int) -> None:
    if not (body or media):
        code, reason = Code.NO_CONTENT, "give a Body, a MediaUrl or a file"
    elif len(body) > LONGEST_BODY:
        code, reason = Code.LONG_BODY, f"Body is longer than {LONGEST_BODY} characters"
    elif media > MOST_MEDIA:
        code, reason = Code.TOO_MANY_MEDIA, f"more than {MOST_MEDIA} of MediaUrl and files"
    else:
        return
    raise ApiRefusal(code, reason, Problem.CONTENT_REFUSED)


def _send_at(form: Form, now: float, zone: tzinfo) -> When | None:
    kind, at = form.one("ScheduleType"), form.time("SendAt", zone)
    if kind not in ("", "fixed"):
        raise bad_parameter(f"ScheduleType can only be fixed, not {excerpt(kind)}")
    if at is None:
        if kind:
            raise bad_parameter("ScheduleType needs SendAt")
        return None
    if at < now - _CLOCK_SLACK:
        raise bad_parameter(f"SendAt {excerpt(form.one('SendAt'))} is in the past")
    return When(int(at), False) if at > now else None


def _check_url(name: str, url: str, code: Code) -> None:
    """The reason does not quote the URL, which may hold a secret."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not url.isprintable() or len(url) > _LONGEST_URL:
        reason = f"{name} is not an http or https URL of at most {_LONGEST_URL} characters"
        raise ApiRefusal(code, reason)
