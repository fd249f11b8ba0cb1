"""What a population does, in the order of virtual time."""

import heapq
import random
from collections.abc import Callable, Iterator
from itertools import accumulate, count
from math import log
from typing import Literal, NamedTuple

from relay.lab.simulation.library import LIBRARY, Content
from relay.lab.simulation.population import Population

_LONGEST_DELAY = 86400
_REVISED_AFTER = 120

Action = Literal["submit", "fetch", "replace", "cancel"]


class Sending(NamedTuple):
    serial: int
    sender: int | None
    """None for a VASP."""
    recipients: tuple[int, ...]
    content: Content | None
    """What goes with the text. A Replace changes the text and keeps this."""

    def text(self, revision: int) -> str:
        return f"Message {self.serial:08}, edition {revision}: grüße, καλημέρα!"


class Event(NamedTuple):
    time: float
    action: Action
    sending: Sending
    person: int = -1
    """Who fetches."""
    last: bool = False
    """Nothing more happens to this message."""


def events(population: Population, more: Callable[[int, float], bool]) -> Iterator[Event]:
    """Messages are sent while `more(how many so far, time)`; what they set off then runs out."""
    draw, order = random.Random(f"traffic {population.seed}"), count()
    pending: list[tuple[float, int, Event]] = []
    for time, sending in _sendings(population, draw):
        while pending and pending[0][0] <= time:
            yield heapq.heappop(pending)[2]
        if not more(sending.serial, time):
            break
        life = sorted(_life(population, draw, time, sending), key=lambda event: event.time)
        for event in (*life[:-1], life[-1]._replace(last=True)):
            heapq.heappush(pending, (event.time, next(order), event))
    yield from (event for _, _, event in sorted(pending))


def _sendings(population: Population, draw: random.Random) -> Iterator[tuple[float, Sending]]:
    load, time = population.workload, 0.0
    hourly = load.rate * population.people + load.broadcasts
    kinds, weights = list(load.mix), list(load.mix.values())
    liveliness = list(accumulate((n + 1) ** -0.7 for n in range(len(population.groups))))
    sender: int | None
    for serial in count():
        time += draw.expovariate(hourly / 3600)
        if draw.random() < load.broadcasts / hourly:
            sender, to = None, draw.choice(population.lists)
        else:
            if draw.random() < load.to_group:
                members = draw.choices(population.groups, cum_weights=liveliness)[0]
            else:
                members = tuple(draw.sample(range(population.people), 2))
            sender = draw.choice(members)
            to = tuple(member for member in members if member != sender)
        contents = LIBRARY.get(draw.choices(kinds, weights)[0])
        yield time, Sending(serial, sender, to, draw.choice(contents) if contents else None)


def _life(
    population: Population, draw: random.Random, sent: float, sending: Sending
) -> Iterator[Event]:
    load = population.workload

    def after(median: float, spread: float) -> float:
        return min(draw.lognormvariate(log(median), spread), _LONGEST_DELAY)

    yield Event(sent, "submit", sending)
    if sending.sender is None and (chance := draw.random()) < load.replaced + load.cancelled:
        action: Action = "replace" if chance < load.replaced else "cancel"
        yield Event(sent + after(_REVISED_AFTER, 1), action, sending)
    for person in sending.recipients:
        if draw.random() < load.never:
            continue
        is_off = draw.random() < load.late
        time = sent + (after(load.late_delay, 1.3) if is_off else after(load.delay, 0.8))
        yield Event(time, "fetch", sending, person)
        if draw.random() < load.twice:
            yield Event(time + after(15, 0.5), "fetch", sending, person)
