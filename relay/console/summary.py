"""The route with which the console opens: the last day, and what needs attention."""

from collections.abc import Iterator
from typing import Literal
from weakref import WeakKeyDictionary

from proxylets.services.metrics import TOO_LATE, Metrics
from relay.console import overview
from relay.console.messages import advice
from relay.console.models import Link
from relay.console.route import Call, Model
from store.database.interface import StoreError
from store.messages.search import Search, Tally
from store.store import Store

_DAY = 86_400
_REUSE_OVER_MESSAGES = 10_000
_REUSE_FOR = 30
_MANY_UNEXPORTED = 100_000
_REFUSALS = {
    "unidentified": "the caller could not be identified",
    "wrong_path": "the path was wrong",
    "temporary": "the relay said to try later",
    "not_yours": "the message was someone else's",
    "too_many": "they came in a flood",
}
"""The refusals that suggest a fault of the set-up, and not a customer's mistake."""
_tallies: WeakKeyDictionary[Store, tuple[float, Tally]] = WeakKeyDictionary()


class Concern(Model):
    """Something that an operator should look at."""

    level: Literal["fault", "warning"]
    title: str
    cause: str = ""
    advice: str
    see: Literal["", "waiting", "failed", "refused", "chains"] = ""
    """The list of messages, or the page, that shows more."""


class Summary(Model):
    """The recipients of the messages that were accepted in the last day, by outcome."""

    since: float
    whole_day: bool = True
    """False on a relay so busy that only its newest 250,000 messages were counted."""
    messages: int = 0
    delivered: int = 0
    waiting: int = 0
    failed: int = 0
    cancelled: int = 0
    refused: int = 0
    """Requests, in the same time."""
    attention: list[Concern]


async def summary(call: Call) -> Summary:
    """The last day's outcomes, and what needs attention."""
    store, now = call.relay.services.store, call.relay.services.clock.now()
    total = await call.relay.meter.total()
    links = (await overview.links(call)).links
    concerns = [*_of_store(store, total), *_of_links(links), *_of_process(total)]
    try:
        tally = await _tally(store, now)
        refused = await store.refusals.counts(tally.since)
    except StoreError as error:
        remedy = "These counts are missing until it is back. Run `mmsrelay doctor`."
        title = "The store cannot be read"
        unread = Concern(level="fault", title=title, cause=str(error), advice=remedy)
        return Summary(since=now - _DAY, attention=[unread, *concerns])
    concerns += _of_traffic(tally, refused)
    return Summary(**tally._asdict(), refused=sum(refused.values()), attention=concerns)


async def _tally(store: Store, now: float) -> Tally:
    """Open consoles must not keep a busy store reading."""
    at, tally = _tallies.get(store, (0, None))
    if tally is None or tally.messages < _REUSE_OVER_MESSAGES or not 0 <= now - at < _REUSE_FOR:
        tally = await Search(store.database).tally(now - _DAY)
        _tallies[store] = now, tally
    return tally


def _of_store(store: Store, total: Metrics) -> Iterator[Concern]:
    if not total.store_writable[()].value:
        yield Concern(
            level="fault",
            title="New messages cannot be stored",
            cause=store.database.why_unwritable(),
            advice="Senders are told to try later. Free some room on the disk, or check the "
            "database with `mmsrelay doctor`.",
        )
    if (unexported := total.charges_unexported[()].value) >= _MANY_UNEXPORTED:
        yield Concern(
            level="warning",
            title=f"{unexported:,.0f} charging records have not been exported",
            advice="They fill the store until `mmsrelay charging export` takes them.",
        )


def _of_links(links: list[Link]) -> Iterator[Concern]:
    for link in links:
        whom = f"{advice.destination(link.name)} ({link.name})"
        if not link.up:
            yield Concern(
                level="fault",
                title=f"The link to {whom} is down",
                cause=link.last_error,
                advice=advice.on_held(link.last_error) or advice.on_link(link.name),
                see="waiting",
            )
        elif link.caveat:
            yield Concern(
                level="warning",
                title=f"The last message to {whom} may have gone no further",
                cause=link.caveat,
                advice="Check the gateway's own status. This clears when it next passes one on.",
                see="waiting",
            )


def _of_process(total: Metrics) -> Iterator[Concern]:
    if not total.cache_up[()].value:
        remedy = "Messages are still delivered, more slowly. Check the server at `cache.backend`."
        yield Concern(level="warning", title="The shared cache does not answer", advice=remedy)
    for (context, chain, name, verdict), cell in sorted(total.verdicts.items()):
        if verdict in ("failed", TOO_LATE) and cell.value:
            yield Concern(
                level="warning",
                title=f"{name} has failed on {_some(cell.value, 'request')} since the start",
                cause=f"in the {chain} chain of {context}",
                advice="The log has each error.",
                see="chains",
            )


def _of_traffic(tally: Tally, refused: dict[str, int]) -> Iterator[Concern]:
    if tally.failed:
        title = f"{_some(tally.failed, 'recipient')} did not get their message"
        remedy = "Look for a cause that several of them share. The list gives each one's."
        yield Concern(level="warning", title=title, advice=remedy, see="failed")
    for problem, because in _REFUSALS.items():
        if times := refused.get(problem):
            title = f"{_some(times, 'request')} refused: {because}"
            remedy = advice.on_refusal(problem, "")
            yield Concern(level="warning", title=title, advice=remedy, see="refused")


def _some(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"
