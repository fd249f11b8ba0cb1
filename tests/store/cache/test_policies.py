import random
import tracemalloc

import pytest

from store.cache.items import PARENT
from store.cache.memory import ITEM_OVERHEAD, MemoryCache
from store.cache.policies import POLICIES

PAGE = 100_000
BELADY = "1 2 3 4 1 2 5 1 2 3 4 5"
SILBERSCHATZ = "7 0 1 2 0 3 0 4 2 3 0 3 2 1 2 0 1 7 0 1"
STALLINGS = "2 3 2 1 5 2 4 5 3 2 5 2"


def engine_of(policy, pages):
    """The mark is at that many pages."""
    return MemoryCache(POLICIES[policy](2 * pages * PAGE, lambda: 0), high_water=50)


def request(engine, key, size=PAGE, cost=1.0):
    """True on a miss."""
    family = engine.family(key, 1, 1, 1)
    if engine.get(family, PARENT):
        return False
    overhead = ITEM_OVERHEAD + engine._policy.overhead + len(key)
    assert engine.put(family, PARENT, True, size - overhead, cost)
    list(engine.collect())
    return True


def misses(engine, keys):
    return sum(request(engine, key) for key in keys.split())


@pytest.mark.parametrize(
    ("policy", "pages", "keys", "expected"),
    [
        ("fifo", 3, BELADY, 9),
        ("fifo", 4, BELADY, 10),
        ("fifo", 3, SILBERSCHATZ, 15),
        ("fifo", 3, STALLINGS, 9),
        ("lru", 3, BELADY, 10),
        ("lru", 4, BELADY, 8),
        ("lru", 3, SILBERSCHATZ, 12),
        ("lru", 3, STALLINGS, 7),
        ("lru", 3, "a b c d " * 3, 12),
        ("mru", 3, "a b c d " * 3, 6),
    ],
)
def test_textbook_miss_counts(policy, pages, keys, expected):
    assert misses(engine_of(policy, pages), keys) == expected


@pytest.mark.parametrize(
    ("policy", "pages", "keys", "left"),
    [
        ("mru", 4, "a b c d e c d b", "abde"),
        ("lfu", 3, "a a a b b c c d", "acd"),
        ("clock", 3, "a b c a d", "acd"),
        ("clock", 3, "a b c c b a d", "bcd"),
        ("arc", 4, "a b a b c d e f g h", "abgh"),
        ("arc", 3, "a a b c d b e", "bde"),
        ("s3fifo", 4, "a a a b b c d e f g", "aefg"),
        ("s3fifo", 3, "a b c d a e f g h", "agh"),
        ("gdsf", 2, "a a a b c", "ac"),
        ("gdsf", 2, "a a a b c d e f", "ef"),
    ],
)
def test_what_is_left(policy, pages, keys, left):
    engine = engine_of(policy, pages)
    misses(engine, keys)
    assert "".join(sorted(engine.families)) == left


@pytest.mark.parametrize("worse", [{"cost": 0.1}, {"size": PAGE * 3 // 2}])
def test_gdsf_evicts_the_cheap_and_the_large_first(worse):
    engine = engine_of("gdsf", 3)
    request(engine, "a")
    request(engine, "worse", **worse)
    misses(engine, "b c")
    assert sorted(engine.families) == ["a", "b", "c"]


@pytest.mark.parametrize("policy", POLICIES)
def test_only_the_audience_policy_removes_unused_copies_with_no_parent(policy):
    now = 0
    engine = MemoryCache(POLICIES[policy](PAGE, lambda: now))
    for key in ("m", "used"):
        engine.put(engine.family(key, 99, 5, 5), "copy", b"c", 1)
    now = 21
    engine.accessed(engine.find("used"))
    list(engine.collect())
    assert "used" in engine.families
    assert ("m" in engine.families) == (policy != "audience")


@pytest.mark.parametrize("policy", POLICIES)
def test_never_over_capacity_and_every_byte_comes_back(policy):
    chance, now = random.Random(1), 0
    engine = MemoryCache(POLICIES[policy](400_000, lambda: now))
    collection = engine.collect()
    for now in range(8000):
        family = engine.family(str(chance.randrange(40)), now + chance.randrange(2000), 30, 30)
        name, action = chance.choice([PARENT, PARENT, "a", "b"]), chance.random()
        if action < 0.03:
            engine.remove(family.key)
        elif action < 0.1:
            engine.alias(family, str(now), name)
            engine.add_url(family, str(chance.randrange(60)))
        elif engine.get(family, name):
            engine.accessed(family)
        else:
            engine.put(family, name, True, chance.randrange(30_000), chance.random())
        for _ in range(chance.randrange(20)):  # requests run in the middle of a collection
            if next(collection, "over") == "over":
                collection = engine.collect()
        assert 0 < engine.size <= engine.capacity or not engine.families
    list(collection)
    list(engine.collect())
    assert engine.families and not engine.crowded()
    for key in list(engine.families):
        engine.remove(key)
    assert engine.size == 0
    assert list(engine._policy.victims(lambda: True)) == []


@pytest.mark.parametrize("policy", POLICIES)
def test_real_memory_stays_within_the_capacity_however_many_pass_through(policy):
    tracemalloc.start()
    engine = MemoryCache(POLICIES[policy](500_000, lambda: 0.0))
    for index in range(6000):
        family = engine.family(f"{index:024}", index + 1.0, 5, 5)
        engine.put(family, PARENT, bytes(10), 10, index / 7)
        if index % 2:
            engine.get(family, PARENT)
        if engine.occupation > 98:
            list(engine.collect())
    while engine.put(engine.family(f"{engine.size:024}", 1.0, 5, 5), PARENT, bytes(10), 10):
        pass
    real, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert real <= engine.capacity
