"""A generated subscriber database, and random queries with some locality."""

import random
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from relay.lab.network import number

CUSTOMERS = 10_000
_REGIONS, _PLANS, _DAYS = 250, 12, 2000
_COLUMNS = ("enabled", "handset", "prepaid", "region")
_TABLES = """
    CREATE TABLE plans (code INTEGER PRIMARY KEY, quota INTEGER NOT NULL);
    CREATE TABLE customers (id INTEGER PRIMARY KEY, msisdn TEXT NOT NULL UNIQUE, enabled INTEGER,
        handset TEXT, prepaid INTEGER, region TEXT, plan INTEGER, joined INTEGER);
    CREATE INDEX by_region ON customers (region);
    CREATE INDEX by_joined ON customers (joined);
"""


class Question(NamedTuple):
    columns: str
    tables: str
    condition: str
    values: tuple[object, ...]

    @property
    def sql(self) -> str:
        return f"SELECT {self.columns} FROM {self.tables} WHERE {self.condition}"


def generate(path: Path) -> None:
    draw = random.Random(0)
    customers = [
        (
            *(n, number(n), int(draw.random() < 0.97), f"model-{draw.randrange(100)}"),
            *(draw.randrange(2), f"region-{draw.randrange(_REGIONS)}"),
            *(draw.randrange(_PLANS), draw.randrange(_DAYS)),
        )
        for n in range(CUSTOMERS)
    ]
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(_TABLES)
        database.executemany(
            "INSERT INTO plans VALUES (?, ?)", [(n, 50 * n) for n in range(_PLANS)]
        )
        database.executemany("INSERT INTO customers VALUES (?, ?, ?, ?, ?, ?, ?, ?)", customers)


def questions(seed: int) -> Iterator[Question]:
    """Half are lists of numbers. The rest ask for a region, a range of days, or a join."""
    draw = random.Random(seed)
    by_popularity = random.Random(0).sample(range(CUSTOMERS), CUSTOMERS)

    def popular(count: int) -> int:
        return min(int(draw.expovariate(30 / count)), count - 1)

    while True:
        columns = ", ".join(["msisdn", *draw.sample(_COLUMNS[:3], draw.randint(1, 2))])
        roll, region = draw.random(), f"region-{popular(_REGIONS)}"
        if roll < 0.5:
            listed = {number(by_popularity[popular(CUSTOMERS)]) for _ in range(draw.randint(1, 30))}
            marks = ", ".join("?" * len(listed))
            yield Question(columns, "customers", f"msisdn IN ({marks})", tuple(sorted(listed)))
        elif roll < 0.7:
            narrower = draw.choice(["", " AND prepaid = 1", " AND enabled = 1"])
            yield Question(columns, "customers", f"region = ?{narrower}", (region,))
        elif roll < 0.9:
            last = _DAYS - popular(_DAYS)
            days = (last - draw.randint(1, 10), last)
            yield Question(columns, "customers", "joined BETWEEN ? AND ?", days)
        else:
            joined = "customers JOIN plans ON plan = code"
            yield Question("msisdn, quota", joined, "region = ?", (region,))
