"""Writing each charging record to exactly one file.

A file is synced as a hidden draft. One commit then moves its records out of `charges` and gives it
a name, and only then is it published. After a crash, a draft that the store knows is published and
any other is discarded. Nothing remembers a highest sequence number: a lower one may yet commit.
"""

import os
from asyncio import to_thread
from collections.abc import AsyncIterator, Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from store.charging.export_folder import Folder
from store.charging.export_formats import Format
from store.charging.records import Charge
from store.clock import Clock
from store.database.interface import Database, Row, Transaction

KEEP_EXPORTED = 30 * 86_400
_FILE_RECORDS = 10_000
_FILE_BYTES = 8 * 1024 * 1024
_PAGE = 100
_TURN = "mmsrelay charging export"
_COLUMNS = ", ".join(("sequence", *Charge._fields))
_UNFINISHED = """
    SELECT number, agent, folder, name FROM exports WHERE finished_at IS NULL ORDER BY number"""


class _Overtaken(Exception):
    """An export to another folder has taken some of the draft's records."""


class Exporter:
    def __init__(
        self, database: Database, clock: Clock, folder: Path, on_file: Callable[[Path], object]
    ) -> None:
        self._database = database
        self._clock = clock
        self._folder = Folder(folder)
        self._on_file = on_file

    async def export(self, form: Format) -> None:
        """Write the records that are there now. Those that come meanwhile may wait for the next."""
        lock = await to_thread(self._folder.lock)
        try:
            await self._settle_drafts()
            ((last,),) = await self._database.read("SELECT max(sequence) FROM charges")
            while last and await self._draft(form, last):
                await self._settle_drafts()
        finally:
            os.close(lock)
        await self._forget_old()

    async def stranded(self) -> list[tuple[int, Path]]:
        """Files that a dead export left unfinished, and whose drafts are not in this folder."""
        rows = await self._database.read(_UNFINISHED)
        agents = {row[1] for row in rows}
        dead = agents - await self._database.living(list(agents))
        # Read again, since an export may have ended well in between.
        rows = await self._database.read(_UNFINISHED)
        return [(number, Path(at, name)) for number, agent, at, name in rows if agent in dead]

    async def _draft(self, form: Format, last: int) -> bool:
        """False if no record is left."""
        content, sequences = bytearray(form.heading), list[int]()
        async for sequence, *fields in self._waiting(last):
            line = form.line(sequence, Charge(*fields))
            full = len(sequences) == _FILE_RECORDS or len(content) + len(line) > _FILE_BYTES
            if sequences and full:
                break
            content += line
            sequences.append(sequence)
        if not sequences:
            return False
        draft = await to_thread(self._folder.write_draft, content)
        try:
            await self._database.transact(partial(self._commit, draft, sequences, form.suffix))
        except _Overtaken:
            await to_thread(self._folder.discard, draft)
        return True

    async def _waiting(self, last: int) -> AsyncIterator[Row]:
        sql = f"""SELECT {_COLUMNS} FROM charges WHERE sequence > $1 AND sequence <= $2
            ORDER BY sequence LIMIT {_PAGE}"""
        after = 0
        while rows := await self._database.read(sql, after, last, heavy=True):
            for row in rows:
                yield row
            after = rows[-1][0]

    async def _commit(
        self, draft: str, sequences: list[int], suffix: str, transaction: Transaction
    ) -> None:
        transaction.heavy = True
        await transaction.take_turns(_TURN)
        ((number,),) = await transaction.run("SELECT coalesce(max(number), 0) + 1 FROM exports")
        chosen = "FROM charges WHERE sequence = ANY($1)"
        await transaction.run(
            f"INSERT INTO exported_charges (export, {_COLUMNS})"
            f" SELECT CAST($2 AS BIGINT), {_COLUMNS} {chosen}",
            sequences,
            number,
        )
        moved = await transaction.run(f"DELETE {chosen} RETURNING sequence", sequences)
        if len(moved) != len(sequences):
            raise _Overtaken
        now = datetime.fromtimestamp(self._clock.now(), UTC)
        await transaction.run(
            "INSERT INTO exports (number, draft, agent, folder, name) VALUES ($1, $2, $3, $4, $5)",
            number,
            draft,
            self._database.agent,
            str(self._folder.path),
            f"charges-{number:010}-{now:%Y%m%dT%H%M%SZ}.{suffix}",
        )

    async def _settle_drafts(self) -> None:
        for draft in await to_thread(self._folder.drafts):
            if name := await self._database.transact(partial(self._name_of, draft)):
                if await to_thread(self._folder.publish, draft, name):
                    self._on_file(self._folder.path / name)
                await self._database.transact(partial(self._finish, draft))
            await to_thread(self._folder.discard, draft)

    async def _name_of(self, draft: str, transaction: Transaction) -> str | None:
        await transaction.take_turns(_TURN)  # a dead export's commit may still be under way
        sql = "SELECT name FROM exports WHERE draft = $1 AND finished_at IS NULL"
        rows = await transaction.run(sql, draft)
        return rows[0][0] if rows else None

    async def _finish(self, draft: str, transaction: Transaction) -> None:
        sql = "UPDATE exports SET finished_at = $2 WHERE draft = $1"
        await transaction.run(sql, draft, self._clock.now())

    async def _forget_old(self) -> None:
        sql = "SELECT number FROM exports WHERE finished_at <= $1 ORDER BY number"
        old = await self._database.read(sql, self._clock.now() - KEEP_EXPORTED, heavy=True)
        for (number,) in old:
            await self._database.transact(partial(self._forget, number))
        if old:
            await self._database.reclaim_space()

    async def _forget(self, number: int, transaction: Transaction) -> None:
        transaction.heavy = True
        await transaction.take_turns(_TURN)
        await transaction.run("DELETE FROM exported_charges WHERE export = $1", number)
        # The newest stays, so that the numbering goes on.
        sql = "DELETE FROM exports WHERE number = $1 AND number < (SELECT max(number) FROM exports)"
        await transaction.run(sql, number)
