"""The most that any cache of a given size could save, if it knew the future.

Keeping an item from one use to the next takes its size for that stretch and earns what the second
use would have cost. Choosing stretches, in any fractions, is a linear programme (after Berger,
Beckmann and Harchol-Balter's flow-based bound). Room is checked at some instants only, which can
only raise the answer.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from relay.lab.replay.history import Fetch, History
from relay.lab.replay.runs import Score, shares, totals

_INSTANTS = 1500


class Use(NamedTuple):
    key: object
    size: int
    worth: float


def best_score(history: History, fetches: list[Fetch], room: int) -> Score:
    """With only these fetches let in. Each of the three is the best for that measure alone."""
    copies = [((f.message, f.plan), f.size) for f in fetches]
    saved = Score(
        most_saved(([Use(key, size, 1)] for key, size in copies), room),
        most_saved(([Use(key, size, size)] for key, size in copies), room),
        most_saved(([Use(*each) for each in fetch.conversions] for fetch in fetches), room),
    )
    return shares(saved, totals(history))


def most_saved(moments: Iterable[list[Use]], room: int) -> float:
    last: dict[object, int] = {}
    stretches = []
    for moment, uses in enumerate(filter(None, moments)):
        for key, size, worth in uses:
            if key in last and 0 < size <= room:
                stretches.append((last[key], moment, size / room, worth))
            last[key] = moment
    if not stretches:
        return 0.0
    starts, ends, sizes, worths = map(np.array, zip(*stretches, strict=True))
    # Instant n comes just after moment n * step. A stretch that spans none is free.
    step = ends.max() // _INSTANTS + 1
    first, past = -(-starts // step), -(-ends // step)
    count, instants = len(sizes), int(past.max()) + 1
    # Each row is the change in use from one instant to the next, so a column has two entries.
    columns, spare = np.arange(count), np.arange(instants - 1)
    matrix = coo_array(
        (
            np.concatenate(
                [np.ones(count), -np.ones(count), np.ones(instants - 1), -np.ones(instants - 1)]
            ),
            (
                np.concatenate([first, past, spare, spare + 1]),
                np.concatenate([columns, columns, count + spare, count + spare]),
            ),
        )
    )
    flow = np.zeros(instants)
    flow[0], flow[-1] = flow[0] + 1, flow[-1] - 1
    density = worths / sizes
    scale = density.mean()
    result = linprog(
        np.concatenate([-density / scale, np.zeros(instants - 1)]),
        A_eq=matrix,
        b_eq=flow,
        bounds=np.column_stack(
            [np.zeros(count + instants - 1), np.concatenate([sizes, np.ones(instants - 1)])]
        ),
    )
    if not result.success:
        raise ValueError(f"the bound could not be worked out: {result.message}")
    return float(-result.fun * scale)
