"""Who holds each IP address now, as the packet gateways' RADIUS accounting tells it.

Reports come late, twice and out of order. A session that has ended is therefore remembered for a
while, so that no straggler gives an address back to its earlier holder.
"""

import secrets
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from store.clock import Clock
from store.database.interface import Database, Transaction

SHORTEST_PREFIX = 32
"""No phone holds a larger part of IPv6 than this."""
_REMEMBER_ENDED = 3600
_ROUNDING = 1.0  # RADIUS counts whole seconds


class Status(Enum):
    """What a gateway reports."""

    ACTIVE = auto()
    """A start, or an interim update."""
    STOP = auto()
    LAST_STOP = auto()
    """The stop of the last of the sessions that share an address."""
    GATEWAY_ON = auto()
    GATEWAY_OFF = auto()


class Report(NamedTuple):
    """One accounting request. What it does not say is empty."""

    status: Status
    client: str
    """The IP address from which it came."""
    nas_address: str = ""
    nas_name: str = ""
    session_id: str = ""
    addresses: tuple[str, ...] = ()
    """Networks, as in 10.45.0.2/32."""
    number: str = ""
    imsi: str = ""
    age: float = 0
    """How long ago the session began; for the gateway's own reports, how late they are."""
    began_by_nas: float | None = None
    """When the session began, by the gateway's own clock."""
    is_start: bool = False


class Session(NamedTuple):
    """A row of `data_sessions`."""

    id: str
    address: str
    session_id: str
    nas_address: str
    nas_name: str
    client: str
    number: str
    imsi: str
    began_at: float
    began_by_nas: float | None
    heard_at: float
    ended: int


_COLUMNS = ", ".join(Session._fields)
_SELECT = f"SELECT {_COLUMNS} FROM data_sessions"
_PLACES = ", ".join(f"${place + 1}" for place in range(len(Session._fields)))


class DataSessions:
    """The accounting sessions in the store, which every worker and agent shares."""

    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock

    async def note(self, report: Report) -> None:
        """Returns once the report is on disk."""
        await self._database.write(_apply, (report, self._clock.now()))

    async def holder(self, networks: Sequence[str]) -> Session | None:
        """The open session that began last, among those that hold any of these networks."""
        sql = f"{_SELECT} WHERE address = ANY($1) AND ended = 0 ORDER BY began_at DESC"
        sessions = [Session(*row) for row in await self._database.read(sql, list(networks))]
        if not sessions:
            return None
        latest = sessions[0]
        heard_at = max(each.heard_at for each in sessions if each.address == latest.address)
        return latest._replace(heard_at=heard_at)

    async def summary(self) -> tuple[int, float | None]:
        """How many addresses are held, and when a gateway last reported on any session."""
        rows = await self._database.read(
            "SELECT count(DISTINCT CASE WHEN ended = 0 THEN address END), max(heard_at)"
            " FROM data_sessions",
            heavy=True,
        )
        return rows[0][0], rows[0][1]


async def _apply(transaction: Transaction, reports: list[tuple[Report, float]]) -> None:
    await transaction.take_turns("data sessions")
    forget = "DELETE FROM data_sessions WHERE ended = 1 AND heard_at < $1"
    await transaction.run(forget, reports[0][1] - _REMEMBER_ENDED)
    for report, now in reports:
        if report.status is Status.ACTIVE:
            await _hold(transaction, report, now)
        elif report.status in (Status.STOP, Status.LAST_STOP):
            await _stop(transaction, report, now)
        else:
            await _end_gateway(transaction, report, now)


async def _hold(transaction: Transaction, report: Report, now: float) -> None:
    related = await _related(transaction, report)
    own = [session for session in related if _is_own(session, report)]
    if own and all(session.ended for session in own) and report.session_id:
        # A gateway that uses an id again, at another address or time, does mean a new session.
        same_place = any(session.address in ("", *report.addresses) for session in own)
        if same_place and not all(_starts_after(session, report) for session in own):
            return
        own = []
    open_ones = [session for session in own if not session.ended]
    for known in open_ones[:1]:  # an update need not say again whose session it is
        report = report._replace(
            number=report.number or known.number, imsi=report.imsi or known.imsi
        )
    await transaction.many(
        "UPDATE data_sessions SET heard_at = $2, number = $3, imsi = $4 WHERE id = $1",
        [(session.id, now, report.number, report.imsi) for session in open_ones],
    )
    seen = {session.address for session in (own if report.session_id else open_ones)}
    for address in (address for address in report.addresses if address not in seen):
        rivals = [s for s in related if s.address == address and not _is_same_phone(s, report)]
        late = any(_began_later(rival, report, now) for rival in rivals)
        given_up = [
            session
            for session in open_ones
            if session.address not in report.addresses
            and _family(session.address) == _family(address)
        ]
        await _end(transaction, given_up if late else [*given_up, *rivals], now)
        await _insert(transaction, report, address, now, ended=late)


async def _stop(transaction: Transaction, report: Report, now: float) -> None:
    related = await _related(transaction, report)
    if not report.session_id:
        await _end(transaction, (s for s in related if not _is_other_phone(s, report)), now)
        return
    own = [session for session in related if _is_own(session, report)]
    if not own:  # it has overtaken its start
        await _insert(transaction, report, "", now, ended=True)
    elif report.status is Status.LAST_STOP:
        began_at = max(session.began_at for session in own)
        own += [s for s in related if _is_same_phone(s, report) and s.began_at < began_at]
    await _end(transaction, own, now)


async def _end_gateway(transaction: Transaction, report: Report, now: float) -> None:
    transaction.heavy = True
    # A restarted gateway repeats nothing from before, and may use the same ids again.
    restarted = report.status is Status.GATEWAY_ON
    action = (
        "DELETE FROM data_sessions"
        if restarted
        else "UPDATE data_sessions SET ended = 1, heard_at = $5"
    )
    await transaction.run(
        f"""{action} WHERE began_at <= $4 AND CASE
            WHEN nas_address != '' AND $1 != '' THEN nas_address = $1
            WHEN nas_name != '' AND $2 != '' THEN nas_name = $2
            ELSE client = $3 END""",
        report.nas_address,
        report.nas_name,
        report.client,
        now - report.age + _ROUNDING,
        *([] if restarted else [now]),
    )


async def _related(transaction: Transaction, report: Report) -> list[Session]:
    """The sessions that have the report's id, or one of its addresses."""
    rows = [*await transaction.run(f"{_SELECT} WHERE address = ANY($1)", list(report.addresses))]
    if report.session_id:
        rows += await transaction.run(f"{_SELECT} WHERE session_id = $1", report.session_id)
    return list(dict.fromkeys(Session(*row) for row in rows))


async def _end(transaction: Transaction, sessions: Iterable[Session], now: float) -> None:
    sql = "UPDATE data_sessions SET ended = 1, heard_at = $2 WHERE id = $1"
    await transaction.many(sql, [(session.id, now) for session in sessions if not session.ended])


async def _insert(
    transaction: Transaction, report: Report, address: str, now: float, *, ended: bool
) -> None:
    session = Session(
        id=secrets.token_hex(12),
        address=address,
        session_id=report.session_id,
        nas_address=report.nas_address,
        nas_name=report.nas_name,
        client=report.client,
        number=report.number,
        imsi=report.imsi,
        began_at=now - report.age,
        began_by_nas=report.began_by_nas,
        heard_at=now,
        ended=int(ended),
    )
    await transaction.run(f"INSERT INTO data_sessions ({_COLUMNS}) VALUES ({_PLACES})", *session)


def _is_own(session: Session, report: Report) -> bool:
    """An id is unique only within its gateway, and some gateways give none."""
    if session.session_id != report.session_id or _is_other_phone(session, report):
        return False
    if not report.session_id:
        return _is_same_phone(session, report)
    if session.nas_address and report.nas_address:
        return session.nas_address == report.nas_address
    if session.nas_name and report.nas_name:
        return session.nas_name == report.nas_name
    return session.client == report.client


def _agreements(session: Session, report: Report) -> list[bool]:
    pairs = ((session.number, report.number), (session.imsi, report.imsi))
    return [stored == said for stored, said in pairs if stored and said]


def _is_same_phone(session: Session, report: Report) -> bool:
    return set(_agreements(session, report)) == {True}


def _is_other_phone(session: Session, report: Report) -> bool:
    return False in _agreements(session, report)


def _began_later(session: Session, report: Report, now: float) -> bool:
    if session.began_by_nas is not None and report.began_by_nas is not None:
        return session.began_by_nas > report.began_by_nas
    return session.began_at > now - report.age + _ROUNDING


def _starts_after(session: Session, report: Report) -> bool:
    """A repeated start keeps its first stamp."""
    if session.began_by_nas is None or report.began_by_nas is None:
        return False
    return report.is_start and report.began_by_nas > session.began_by_nas + _ROUNDING


def _family(network: str) -> int:
    return 6 if ":" in network else 4
