import asyncio
import tracemalloc

import pytest

from store.cache.collector import keep_collecting
from store.cache.items import PARENT, Family
from store.cache.memory import MemoryCache
from store.cache.policies.audience import Audience, audience_score
from store.clock import VirtualClock
from tests.running import until

KB = 1000


@pytest.fixture
def clock():
    return VirtualClock(0)


@pytest.fixture
def engine(clock):
    return MemoryCache(Audience(1000 * KB, clock.now))


def add(engine, key, size=99 * KB, audience=100, accesses=0, expires_at=9999):
    family = engine.family(key, expires_at, audience, audience)
    kept = engine.put(family, PARENT, b"", size)
    for _ in range(accesses):
        engine.accessed(family)
    return kept


def collect(engine):
    for _ in engine.collect():
        pass
    return sorted(engine.families)


@pytest.mark.parametrize(
    ("accesses", "idle", "score"),
    [
        (10, 20, 160),
        (10, 60, 80),
        (10, 600, 40),
        (10, 3600, 20),
        (10, 3601, 10),
        (74, 9999, 74),
        (75, 9999, 25),
        (120, 0, 0),
    ],
)
def test_the_audience_score(accesses, idle, score):
    assert audience_score(Family("m", 0, 100, 0, 0, accesses), idle) == score


def test_the_expired_and_the_fully_fetched_go_even_with_room_to_spare(engine, clock):
    add(engine, "expired", expires_at=10)
    add(engine, "fetched", audience=3, accesses=3)
    add(engine, "wanted", audience=3, accesses=2)
    clock.advance(10)
    assert engine.find("expired") is None
    assert collect(engine) == ["wanted"]


def test_above_the_mark_all_that_scores_well_below_the_mean_goes(engine):
    for index, accesses in enumerate([1, 2, 3, 40, 40, 40, 40, 40, 40]):
        add(engine, str(index), accesses=accesses)
    assert collect(engine) == ["3", "4", "5", "6", "7", "8"]


def test_with_scores_alike_the_lowest_go_until_under_the_mark(engine):
    for index in range(10):
        add(engine, str(index), accesses=50 - index)
    assert collect(engine) == list("01234567")


def test_with_no_room_an_insertion_is_dropped_and_room_is_made_for_the_next(engine):
    for index in range(7):
        add(engine, str(index), accesses=5)
    assert not add(engine, "big", size=500 * KB)
    assert "big" not in collect(engine)
    assert add(engine, "big", size=500 * KB)


def test_an_item_that_could_never_stay_evicts_nothing(engine):
    add(engine, "small")
    assert not add(engine, "huge", size=2000 * KB)
    assert collect(engine) == ["small"]


def test_a_family_leaves_whole_and_gives_back_every_byte(engine):
    add(engine, "m")
    engine.put(engine.find("m"), "copy", b"c", 1)
    engine.alias(engine.find("m"), "handset", "copy")
    assert engine.remove("m")
    assert (engine.size, engine.families) == (0, {})


def test_the_size_counts_book_keeping_too(clock):
    engine = MemoryCache(Audience(10**9, clock.now))
    tracemalloc.start()
    for index in range(2000):
        family = engine.family(f"{index:024}", 9999.0, 5, 5)
        engine.put(family, PARENT, bytes(10), 10)
        engine.alias(family, f"{index:020}", PARENT)
    real, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert real <= engine.size < 2 * real


async def test_the_collector_runs_when_crowded_without_waiting_for_its_interval(engine, clock):
    collector = asyncio.create_task(keep_collecting(engine, clock, interval=60))
    await asyncio.sleep(0)
    for index in range(10):
        add(engine, str(index), accesses=5)
    await until(lambda: not engine.crowded())
    collector.cancel()
    assert len(engine.families) == 8
