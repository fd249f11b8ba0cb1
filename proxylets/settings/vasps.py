"""The settings of a content provider's account."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field, TypeAdapter, ValidationInfo, WrapValidator, field_validator

from mmscodecs.mm7.envelope import NAMESPACE_BASE, Dialect
from proxylets.settings.passwords import Password, is_hash
from proxylets.settings.units import NAME, Count, HttpUrl, Interval, Network, Section
from store.terms import vasp_route

FETCH_FROM = "the VASP's fetch_from"
CANNOT_SIGN = "forms are signed with the VASP's password, and the relay has only its hash"


class ListQuery(Section):
    """A distribution list whose members are in the operator's directory."""

    query: str = Field(pattern=r"\S")
    """A condition on the external directory's table, or a SELECT of one column of numbers."""


def _members(value: object, _: object) -> "tuple[str, ...] | ListQuery":
    """Judged as the one kind that it looks like, so that a fault is reported once."""
    if isinstance(value, dict | ListQuery):
        return ListQuery.model_validate(value)
    return _WRITTEN_OUT.validate_python(value)


_WRITTEN_OUT = TypeAdapter(tuple[str, ...], config=ConfigDict(coerce_numbers_to_str=True))
Members = Annotated[tuple[str, ...] | ListQuery, WrapValidator(_members)]


class Vasp(Section):
    """A content provider's account, for MM7 and for the REST API."""

    id: str = Field(pattern=NAME)
    """Its name in logs and charging records, and its HTTP Basic user name."""
    password: Password
    """Its password, or the hash that `mmsrelay config hash` prints."""
    short_code: str | None = Field(default=None, pattern=r"^[+*#]?[A-Za-z0-9*#]{1,20}$")
    """The sender of its messages, and where subscribers write to it."""
    senders: tuple[str, ...] = ()
    """Other addresses that it may give as SenderAddress or From; `*` allows any."""
    url: HttpUrl | None = None
    """Where messages and reports for it go. A login may be part of the URL."""
    format: Literal["mm7", "form"] = "mm7"
    """What `url` gets: MM7 requests, or the REST API's signed forms."""
    relay_url: HttpUrl | None = None
    """The base of the media URLs in those forms. By default, `public_url`."""
    fetch_from: tuple[Network, ...] = ()
    """The networks, beside public addresses, that its MediaUrl and StatusCallback may reach."""
    timeout: Interval = 30
    """How long a call to `url` may take, or the fetching of one message's media."""
    cancel: Literal["unnotified", "unretrieved"] = "unnotified"
    """Whom a CancelReq still reaches."""
    allow: tuple[Network, ...] | None = None
    """The networks from which it may call. By default, any."""
    per_minute: Count | None = None
    """The most requests that it may make of one process in a minute."""
    daily_recipients: Count | None = None
    """The most recipients that it may submit to in a day, by UTC."""
    lists: dict[Annotated[str, Field(pattern=NAME)], Members] = Field(default_factory=dict)
    """Distribution lists: a recipient with one of these names stands for its members."""
    show_recipients: int = Field(default=20, ge=0)
    """With more To and Cc addresses than this, each recipient sees only their own."""
    fault_status: int = 500
    """The HTTP status of a SOAP fault: 500, or 200 for clients that need it."""
    namespace: str = Field(default="REL-6-MM7-1-4", pattern=r"^[\w:/.-]+$")
    """The namespace of the relay's own requests: the last segment, or a whole URI."""
    version: str = "6.8.0"
    """The MM7Version of the requests that the relay makes."""

    @field_validator("fault_status")
    @classmethod
    def _soap_status(cls, value: int) -> int:
        if value not in (200, 500):
            raise ValueError("write 500 or 200")
        return value

    @field_validator("format")
    @classmethod
    def _can_be_signed(cls, value: str, info: ValidationInfo) -> str:
        password = info.data.get("password")
        if value == "form" and password and is_hash(password.get_secret_value()):
            raise ValueError(f"{CANNOT_SIGN}; give it in the clear, as with {{file: PATH}}")
        return value

    @property
    def can_sign(self) -> bool:
        return not is_hash(self.password.get_secret_value())

    @property
    def route(self) -> str:
        return vasp_route(self.id)

    @property
    def address(self) -> str:
        return self.short_code or "".join(filter(str.isalnum, self.id))[:20]

    @property
    def dialect(self) -> Dialect:
        return Dialect(
            ("" if ":" in self.namespace else NAMESPACE_BASE) + self.namespace, self.version
        )
