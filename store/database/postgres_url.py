"""A PostgreSQL URL, read as libpq reads it. No error quotes it, since it may hold a password."""

import re
from dataclasses import dataclass, field
from urllib.parse import quote, unquote, unquote_plus, urlencode

_URL = re.compile(
    r"postgres(?:ql)?://(?:(?P<user>[^:@/]*)(?::(?P<password>[^@/]*))?@)?"
    r"(?P<hosts>[^/?@]*)(?:/(?P<dbname>[^?@]*))?(?:\?(?P<query>.*))?"
)
_HOST = re.compile(r"(?:\[([\w:.%]+)\]|([\w.%-]*))(?::([0-9]{0,5}))?")
_WORD = re.compile(r"(?:\\.|\S)+")
_SETTING = re.compile(r"(?:-c ?|--)([\w.-]+)=(.*)")

FOR_THE_DRIVER = (
    *("user", "password", "dbname", "passfile", "service", "target_session_attrs", "krbsrvname"),
    *("gsslib", "sslmode", "sslcert", "sslkey", "sslpassword", "sslrootcert", "sslcrl"),
    *("sslnegotiation", "ssl_min_protocol_version", "ssl_max_protocol_version"),
)
_READ_HERE = ("host", "hostaddr", "port", "connect_timeout", "options", "application_name")
# The relay watches its connections itself, and always speaks UTF-8.
_NEEDLESS = (
    *("keepalives", "keepalives_idle", "keepalives_interval", "keepalives_count"),
    *("tcp_user_timeout", "client_encoding", "fallback_application_name", "sslcompression"),
)
_UNSUPPORTED = (
    *("channel_binding", "gssencmode", "gssdelegation", "require_auth", "requirepeer", "sslsni"),
    *("sslcertmode", "sslcrldir", "sslkeylogfile", "load_balance_hosts", "replication"),
    *("min_protocol_version", "max_protocol_version"),
)
_LIBPQ = (*FOR_THE_DRIVER, *_READ_HERE, *_NEEDLESS, *_UNSUPPORTED)
_SECRETS = ("password", "sslpassword")


@dataclass(frozen=True)
class PostgresUrl:
    """A URL's parts, each under libpq's name for it, as `host`, `dbname` or `sslmode`."""

    parameters: dict[str, str] = field(repr=False)

    @classmethod
    def parse(cls, url: str) -> "PostgresUrl":
        try:
            parsed = cls(_parameters(url))
            _ = parsed.timeout  # it must be a number
            if not all(0 < port < 65536 for port in parsed.ports):
                raise ValueError
        except ValueError:
            raise ValueError(
                "write a URL, as in postgresql://user:password@host:5432/database,"
                " with the login percent-encoded"
            ) from None
        return parsed

    @property
    def hosts(self) -> list[str]:
        get = self.parameters.get
        by_name = get("sslmode") == "verify-full" and get("host")  # the certificate has the name
        written = by_name or get("hostaddr") or get("host")
        return [host or "localhost" for host in written.split(",")] if written else []

    @property
    def ports(self) -> list[int]:
        written = self.parameters.get("port", "")
        return [int(port or 5432) for port in written.split(",")] if written.strip(",") else []

    @property
    def timeout(self) -> int:
        """For making a connection, or 0."""
        return max(int(self.parameters.get("connect_timeout", 0)), 0)

    @property
    def place(self) -> str:
        """The hosts and the database, with no login."""
        hosts = [f"[{host}]" if ":" in host else host for host in self.hosts] or [""]
        if ports := self.ports:
            hosts = [f"{host}:{ports[n % len(ports)]}" for n, host in enumerate(hosts)]
        return f"{','.join(hosts)}/{self.parameters.get('dbname', '')}".removesuffix("/")

    @property
    def unsupported(self) -> list[str]:
        """What the URL asks for and the driver cannot do."""
        asked = (name for name in _UNSUPPORTED if name in self.parameters)
        return [name for name in asked if self.parameters[name] not in ("disable", "prefer")]

    def session(self) -> tuple[dict[str, str], str]:
        """The settings that it gives the server, and what else is in `options`."""
        settings = {name: value for name, value in self.parameters.items() if name not in _LIBPQ}
        words, rest = iter(_WORD.findall(self.parameters.get("options", ""))), []
        for word in words:
            word = f"-c {next(words, '')}" if word == "-c" else word
            if found := _SETTING.fullmatch(word):
                settings[found[1].replace("-", "_")] = re.sub(r"\\(.)", r"\1", found[2])
            else:
                rest.append(word)
        return settings, " ".join(rest)

    def without_secrets(self) -> str:
        """For the command line of PostgreSQL's own programs, which any user can read."""
        shown = {k: v for k, v in self.parameters.items() if k in _LIBPQ and k not in _SECRETS}
        return "postgresql://?" + urlencode(shown, quote_via=quote, safe=",/")


def place_of(url: str) -> str:
    """The hosts and the database, with no login. Raises ValueError if the URL is malformed."""
    return PostgresUrl.parse(url).place


def _parameters(url: str) -> dict[str, str]:
    if not (url.isprintable() and (parts := _URL.fullmatch(url))):
        raise ValueError
    hosts = [found for host in parts["hosts"].split(",") if (found := _HOST.fullmatch(host))]
    if len(hosts) <= parts["hosts"].count(","):
        raise ValueError
    written = {name: parts[name] or "" for name in ("user", "password", "dbname")}
    written["host"] = ",".join(host[1] or host[2] for host in hosts)
    written["port"] = ",".join(host[3] or "" for host in hosts)
    parameters = {name: unquote(value) for name, value in written.items()}
    for pair in filter(None, (parts["query"] or "").split("&")):
        name, value = pair.split("=", 1)
        # To libpq a plus sign is itself, but a list of options is often written with them.
        spaced = name == "options" and "%20" not in value
        parameters[unquote(name)] = unquote_plus(value) if spaced else unquote(value)
    if "database" in parameters:
        parameters["dbname"] = parameters["dbname"] or parameters["database"]
        del parameters["database"]
    if {parameters.pop("ssl", ""), parameters.pop("requiressl", "")} & {"true", "1"}:
        parameters.setdefault("sslmode", "require")
    return {name: value for name, value in parameters.items() if value}
