"""One pass of a history through the relay's own cache, asking it what the proxylets would."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

from mmscodecs.message import Message
from relay.lab.replay.history import Conversion, Fetch, History, Sent, Withdrawn, media_of
from store import terms
from store.cache.cache import Cache, Copy
from store.cache.memory import MemoryCache
from store.cache.policies import POLICIES
from store.cache.rules import Rules
from store.clock import VirtualClock
from store.messages.deliveries import Delivery

_COLLECT_EVERY = 60
_NOBODY = Delivery(*[None] * len(Delivery._fields))  # type: ignore[arg-type]


class Setup(NamedTuple):
    policy: str
    capacity: int
    rule: str
    by_url: bool = False
    """Key each copy by its UAProf URL, with no plans and no converted parts."""


@dataclass
class Score:
    """Shares of all the fetches: of their number, their bytes and their conversion time."""

    hits: float = 0.0
    bytes: float = 0.0
    conversion: float = 0.0


class _Sized:
    """Stands for that many bytes, and for a message of that size."""

    parts = ()

    def __init__(self, size: int) -> None:
        self.size = size

    def __len__(self) -> int:
        return max(self.size, 1)


def totals(history: History) -> Score:
    fetches = history.fetches
    seconds = sum(conversion.seconds for fetch in fetches for conversion in fetch.conversions)
    return Score(len(fetches), sum(fetch.size for fetch in fetches), seconds)


def shares(saved: Score, whole: Score) -> Score:
    return Score(*(part / (vars(whole)[name] or 1) for name, part in vars(saved).items()))


class Run:
    def __init__(self, history: History, setup: Setup) -> None:
        self._history, self._setup = history, setup
        self._clock = VirtualClock(history.events[0].at if history.events else 0)
        self.memory = MemoryCache(POLICIES[setup.policy](setup.capacity, self._clock.now))
        self.memory.on_crowded = self._note_crowding
        self._cache = Cache(self.memory, Rules([setup.rule]), self._clock, self._worked)
        self._served: defaultdict[str, set[str]] = defaultdict(set)
        self._last_model: dict[str, str] = {}
        self._collect_at = self._spent = 0.0
        self._saved = Score()
        self.peak = 0
        self.selected: list[Fetch] = []

    async def score(self) -> Score:
        for event in self._history.events:
            self._clock.advance(event.at - self._clock.now())
            if isinstance(event, Withdrawn):
                self._cache.purge(event.message.id, event.message.revision)
            else:
                await self._fetch(event)
            if event.at >= self._collect_at:
                for _ in self.memory.collect():
                    pass
                self._collect_at = event.at + _COLLECT_EVERY
                self.peak = max(self.peak, self.memory.size)
        self.peak = max(self.peak, self.memory.size)
        return shares(self._saved, totals(self._history))

    def _note_crowding(self) -> None:
        self._collect_at = 0

    def _worked(self) -> float:
        return self._spent

    async def _fetch(self, fetch: Fetch) -> None:
        cache, delivery = self._cache, self._delivery(fetch)
        alias, name = f"?{fetch.profile}", f"/{fetch.profile if self._setup.by_url else fetch.plan}"
        self._last_model[fetch.number] = fetch.profile
        if not cache.selects(delivery):
            return
        self.selected.append(fetch)
        before = self._spent
        if await cache.copy_by_alias(delivery, alias) or (
            await cache.parent(delivery) and await cache.copy(delivery, name, alias)
        ):
            cache.served(delivery, alias)
            self._saved.hits += 1
            self._saved.bytes += fetch.size
        else:
            await self._make(fetch, delivery, name, alias)
        needed = sum(conversion.seconds for conversion in fetch.conversions)
        self._saved.conversion += needed - (self._spent - before)

    async def _make(self, fetch: Fetch, delivery: Delivery, name: str, alias: str) -> None:
        cache, before = self._cache, self._spent
        for conversion in fetch.conversions:
            if self._setup.by_url:
                await self._convert(conversion)
            else:
                parts = cache.parts(delivery, fetch.plan)
                await parts.part(conversion.key, partial(self._convert, conversion))
        cost = self._spent - before if self._setup.by_url else 0
        copy = Copy(name, alias, cast(bytes, _Sized(fetch.size)), cost)
        cache.keep(delivery, cast(Message, _Sized(fetch.message.size)), copy)
        if fetch.conversions and (forecast := cache.open_forecast(delivery)):
            forecast.expect(self._plans_of_those_waiting(fetch.message))

    async def _convert(self, conversion: Conversion) -> bytes:
        self._spent += conversion.seconds
        return cast(bytes, _Sized(conversion.size))

    def _plans_of_those_waiting(self, message: Sent) -> Counter[str]:
        """Only from handsets seen earlier in the trace, as a relay would know them."""
        served, last = self._served[message.id], self._last_model
        models = [last[n] for n in message.recipients if n not in served and n in last]
        if self._setup.by_url:
            return Counter(models)
        plans, media = self._history.plans, media_of(message.parts)
        return Counter(filter(None, (plans.get((media, m)) for m in models)))

    def _delivery(self, fetch: Fetch) -> Delivery:
        message, served = fetch.message, self._served[fetch.message.id]
        waiting, repeat = message.audience - len(served), fetch.number in served
        served.add(fetch.number or str(len(served)))
        return _NOBODY._replace(
            message_id=message.id,
            revision=message.revision,
            state=terms.RETRIEVED if repeat else terms.NOTIFIED,
            interface=message.interface,
            size=message.size,
            audience=message.audience,
            waiting=waiting,
            expires_at=message.expires_at,
        )
