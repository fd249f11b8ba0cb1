"""The `push` section."""

import re
from ipaddress import IPv6Address
from typing import Annotated, Literal

from pydantic import Field, SecretStr, model_validator

from proxylets.settings.units import Address, Count, HttpUrl, Interval, Section

Octet = Annotated[int, Field(ge=0, le=255)]
LONGEST_PASSWORD = 64
_SMPP_ONLY = (
    "host",
    "port",
    "tls",
    "system_id",
    "system_type",
    "bind",
    "data_coding",
    "source_ton",
    "source_npi",
)


class PushSettings(Section):
    type: Literal["outbox", "sendsms", "smpp", "pap"] = "outbox"
    """Kannel's sendsms, an SMSC, a push proxy gateway, or the outbox that trials read."""
    url: HttpUrl | None = None
    """The gateway, for sendsms and pap. Parameters in it are kept."""
    username: str = ""
    """The login at the gateway, for sendsms and pap."""
    password: SecretStr = SecretStr("")
    """The password of `username` or `system_id`."""
    sender: str = ""
    """The SMS's own sender. Empty leaves it to the gateway."""
    window: Count = 8
    """How many pushes may be under way at once."""
    timeout: Interval = 30
    """How long a connection, and each answer, may take."""
    rate: Annotated[float, Field(gt=0)] | None = None
    """The most SMS a second."""
    host: str = ""
    """The SMSC's name or address, for smpp."""
    port: Annotated[int, Field(gt=0, lt=65536)] = 2775
    """The SMSC's port."""
    tls: bool = False
    """Whether SMPP runs over TLS. The SMSC's certificate is checked."""
    system_id: str = ""
    """The login at the SMSC."""
    system_type: str = ""
    """Sent with the bind, if the SMSC's operator asks for one."""
    bind: Literal["transmitter", "transceiver"] = "transmitter"
    """On a transceiver bind, incoming SMS are acknowledged and dropped."""
    data_coding: Octet = 4
    """The SMPP data_coding of a push. 4 is 8-bit data, and 245 is the same in class 1."""
    source_ton: Octet | None = None
    """The sender's SMPP type of number. Left out, it follows from the sender's form."""
    source_npi: Octet | None = None
    """The sender's SMPP numbering plan. Left out, it follows from the sender's form."""

    @model_validator(mode="after")
    def _complete(self) -> "PushSettings":
        over_http = self.type in ("sendsms", "pap")
        if over_http and not self.url:
            raise ValueError(f"type {self.type} needs a url")
        if self.url and not over_http:
            raise ValueError(f"a url has no use with type {self.type}; use type: sendsms or pap")
        if self.type == "smpp":
            self._check_smpp()
            return self
        for key in _SMPP_ONLY:
            if getattr(self, key) != PushSettings.model_fields[key].default:
                raise ValueError(f"{key} has no use with type {self.type}; use type: smpp")
        return self

    def _check_smpp(self) -> None:
        if not self.host or not self.system_id:
            raise ValueError("type smpp needs a host and a system_id")
        if self.username:
            raise ValueError("type smpp logs in with system_id, not username")
        try:
            if ":" in self.host:
                IPv6Address(self.host)
            Address.parse(Address(self.host, self.port))
        except ValueError:
            raise ValueError("write host as a name or an address, and the port in port") from None
        # The PDU library would cut a longer value short without a word.
        for key, value, longest in (
            ("system_id", self.system_id, 15),
            ("password", self.password.get_secret_value(), LONGEST_PASSWORD),
            ("system_type", self.system_type, 12),
            ("sender", self.sender, 20),
        ):
            if not re.fullmatch(rf"[ -~]{{0,{longest}}}", value):
                raise ValueError(f"SMPP takes a {key} of at most {longest} ASCII characters")
