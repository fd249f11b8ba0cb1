"""The numbered list of refreshes, which every process reads before it trusts its cache."""

from collections.abc import Sequence

from store.database.interface import Database, Row, Transaction

EVERYONE = ""
_KEPT = 1000


async def announce(database: Database, number: str) -> None:
    async def append(transaction: Transaction) -> None:
        await transaction.take_turns("mmsrelay refresh")  # so that serials appear in order
        ((serial,),) = await transaction.run("SELECT coalesce(max(serial), 0) + 1 FROM refreshes")
        await transaction.run("INSERT INTO refreshes VALUES ($1, $2)", serial, number)
        await transaction.run("DELETE FROM refreshes WHERE serial <= $1", serial - _KEPT)

    await database.transact(append)


async def since(database: Database, serial: int) -> Sequence[Row]:
    """Each later serial and its number. The oldest may be gone."""
    sql = "SELECT serial, number FROM refreshes WHERE serial > $1 ORDER BY serial"
    return await database.read(sql, serial)
