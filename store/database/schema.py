"""Format versions: each is a folder of `migrations`. A released one never changes."""

from collections.abc import Sequence
from pathlib import Path

from store.database.interface import Database, Forbidden, StoreError, Transaction


def _script(version: Path) -> str:
    return "".join(path.read_text() for path in sorted(version.glob("*.sql")))


_VERSIONS = sorted(Path(__file__).with_name("migrations").glob("[0-9]*"), key=lambda v: int(v.name))
MIGRATIONS = tuple(map(_script, _VERSIONS))


async def migrate(database: Database, migrations: Sequence[str] = MIGRATIONS) -> None:
    """Bring the store to the newest version in one transaction, or leave it as it was."""
    try:
        async with database.transaction() as transaction:
            await upgrade(transaction, migrations)
    except Forbidden as error:
        raise StoreError(
            f"{error}; to create or upgrade the tables, start once with the role that owns them,"
            " and then grant this role its rights on all of them"
        ) from None


async def upgrade(transaction: Transaction, migrations: Sequence[str] = MIGRATIONS) -> None:
    transaction.heavy = True
    await transaction.take_turns("mmsrelay migration")
    await transaction.ensure_table("schema_version", "version INTEGER")
    found = (await transaction.run("SELECT max(version) FROM schema_version"))[0][0] or 0
    require_readable(found, migrations)
    for version, script in enumerate(migrations[found:], start=found + 1):
        for statement in filter(str.strip, script.split(";")):
            await transaction.run(statement)
        await transaction.run("INSERT INTO schema_version VALUES ($1)", version)


def require_readable(version: int, migrations: Sequence[str] = MIGRATIONS) -> None:
    if version > len(migrations):
        raise StoreError(
            f"the store has format {version}, and this release reads up to {len(migrations)}: "
            "upgrade mmsrelay"
        )
