"""Every policy over a range of capacities and rules, and the settings to recommend."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from relay.lab.replay.bound import best_score
from relay.lab.replay.history import History
from relay.lab.replay.runs import Run, Score, Setup
from store.cache.policies import DEFAULT_POLICY, POLICIES

RULES = ("CACHE: RCPTS_COUNT > 1", "CACHE: RCPTS_COUNT > 10")
_SHARES = (0.01, 0.03, 0.1, 0.3, 1.0)
_ROOM = 0.8  # the high-water mark
_GOOD_ENOUGH = 0.98


@dataclass
class Study:
    working_set: int
    """The most that a cache with no limit ever holds."""
    capacities: list[int]
    rules: Sequence[str]
    scores: dict[Setup, Score]
    bounds: dict[tuple[str, int], Score]
    """By rule and capacity: no policy can keep what the rule does not let in."""

    def recommended(self) -> Setup:
        """The smallest cache that comes within 2% of the best, with its best policy and rule."""
        by_plan = {setup: score for setup, score in self.scores.items() if not setup.by_url}
        # With nothing to convert, what is left to save is reading and encoding.
        measure = "conversion" if any(s.conversion > 1e-9 for s in by_plan.values()) else "bytes"
        saved = {setup: round(getattr(score, measure), 3) for setup, score in by_plan.items()}
        good = [setup for setup in saved if saved[setup] >= _GOOD_ENOUGH * max(saved.values())]
        return min(good, key=lambda s: (s.capacity, -saved[s], s.policy != DEFAULT_POLICY))

    def gap_closed(self, setup: Setup) -> float | None:
        """How far it gets from LRU towards the bound, in conversion time."""
        lru = self.scores[setup._replace(policy="lru")].conversion
        gap = self.bounds[setup.rule, setup.capacity].conversion - lru
        return (self.scores[setup].conversion - lru) / gap if gap > 1e-6 else None


async def unlimited(history: History, rule: str) -> Run:
    run = Run(history, Setup("lru", 1 << 60, rule))
    await run.score()
    return run


async def study(
    history: History,
    capacities: Sequence[int] = (),
    rules: Sequence[str] = RULES,
    policies: Sequence[str] = tuple(POLICIES),
    on_progress: Callable[[int, int], object] = lambda done, total: None,
) -> Study:
    runs = {rule: await unlimited(history, rule) for rule in rules}
    size = runs[rules[0]].peak
    sizes = sorted(set(capacities or (max(int(size * share) >> 10, 64) << 10 for share in _SHARES)))
    names = list(dict.fromkeys([DEFAULT_POLICY, "lru", *policies]))
    setups = [Setup(name, capacity, rule) for rule in rules for capacity in sizes for name in names]
    setups += [Setup(DEFAULT_POLICY, capacity, rules[0], by_url=True) for capacity in sizes]
    scores = {}
    for done, setup in enumerate(setups):
        on_progress(done, len(setups))
        scores[setup] = await Run(history, setup).score()
    bounds = {
        (rule, capacity): best_score(history, runs[rule].selected, int(capacity * _ROOM))
        for rule in rules
        for capacity in sizes
    }
    return Study(size, sizes, rules, scores, bounds)
