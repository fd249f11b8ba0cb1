"""The tables. A released migration never changes: add another to the end of the list."""

from collections.abc import Sequence

from store.database import Database, StoreError, Transaction

_FIRST = """
CREATE TABLE messages (
    id TEXT COLLATE "C" PRIMARY KEY,
    revision INTEGER NOT NULL,
    interface INTEGER NOT NULL,
    origin TEXT NOT NULL,
    sender TEXT NOT NULL,
    mms_version INTEGER NOT NULL,
    delivery_report INTEGER NOT NULL,
    read_report INTEGER NOT NULL,
    size BIGINT NOT NULL,
    recipients INTEGER NOT NULL,
    audience INTEGER NOT NULL,
    waiting INTEGER NOT NULL,
    has_content INTEGER NOT NULL,
    accepted_at DOUBLE PRECISION NOT NULL,
    expires_at DOUBLE PRECISION NOT NULL,
    review_at DOUBLE PRECISION NOT NULL,
    headers TEXT NOT NULL
) /* WITHOUT ROWID */;
CREATE INDEX messages_by_review ON messages (review_at);

CREATE TABLE contents (message_id TEXT COLLATE "C" PRIMARY KEY, parts BYTEA NOT NULL);
ALTER TABLE contents ALTER parts SET STORAGE EXTERNAL;

CREATE TABLE deliveries (
    token TEXT COLLATE "C" PRIMARY KEY,
    message_id TEXT COLLATE "C" NOT NULL,
    recipient TEXT COLLATE "C" NOT NULL,
    route TEXT NOT NULL,
    named_alone INTEGER NOT NULL,
    state TEXT NOT NULL DEFAULT 'pending',
    notifications INTEGER NOT NULL DEFAULT 0,
    retrieved INTEGER NOT NULL DEFAULT 0,
    answered INTEGER NOT NULL DEFAULT 0,
    acknowledged INTEGER NOT NULL DEFAULT 0,
    report_allowed INTEGER NOT NULL DEFAULT 1,
    reports_sent INTEGER NOT NULL DEFAULT 0,
    settled_at DOUBLE PRECISION,
    read_status TEXT,
    read_at DOUBLE PRECISION
) /* WITHOUT ROWID */;
CREATE INDEX deliveries_by_message ON deliveries (message_id, recipient);

CREATE TABLE jobs (
    token TEXT COLLATE "C" NOT NULL,
    kind TEXT NOT NULL,
    queue TEXT NOT NULL,
    due DOUBLE PRECISION NOT NULL,
    failures INTEGER NOT NULL DEFAULT 0,
    agent TEXT,
    PRIMARY KEY (token, kind)
) /* WITHOUT ROWID */;
CREATE INDEX jobs_by_due ON jobs (queue, due);
CREATE INDEX jobs_by_agent ON jobs (agent) WHERE agent IS NOT NULL;

CREATE TABLE charges (
    sequence BIGSERIAL PRIMARY KEY,
    at DOUBLE PRECISION NOT NULL,
    record TEXT NOT NULL,
    message_id TEXT COLLATE "C" NOT NULL,
    origin TEXT NOT NULL,
    sender TEXT NOT NULL,
    recipient TEXT NOT NULL,
    size BIGINT NOT NULL,
    status TEXT NOT NULL,
    details TEXT NOT NULL
);

CREATE TABLE subscribers (number TEXT COLLATE "C" PRIMARY KEY, state TEXT NOT NULL)
    /* WITHOUT ROWID */;

CREATE TABLE handsets (
    number TEXT COLLATE "C" PRIMARY KEY,
    profile TEXT NOT NULL,
    user_agent TEXT NOT NULL
) /* WITHOUT ROWID */;

CREATE TABLE outbox (
    sequence BIGSERIAL PRIMARY KEY,
    at DOUBLE PRECISION NOT NULL,
    number TEXT NOT NULL,
    pdu BYTEA NOT NULL
);
CREATE INDEX outbox_by_number ON outbox (number);
CREATE INDEX outbox_by_age ON outbox (at)
"""

MIGRATIONS = (_FIRST,)


async def migrate(database: Database, migrations: Sequence[str] = MIGRATIONS) -> None:
    """Bring the store to the newest version in one transaction, or leave it as it was."""
    async with database.transaction() as transaction:
        await upgrade(transaction, migrations)


async def upgrade(transaction: Transaction, migrations: Sequence[str] = MIGRATIONS) -> None:
    transaction.heavy = True
    await transaction.take_turns("mmsrelay migration")
    await transaction.run("CREATE TABLE IF NOT EXISTS schema_version (version INTEGER)")
    found = (await transaction.run("SELECT max(version) FROM schema_version"))[0][0] or 0
    require_readable(found, migrations)
    for version, script in enumerate(migrations[found:], start=found + 1):
        for statement in script.split(";"):
            await transaction.run(statement)
        await transaction.run("INSERT INTO schema_version VALUES ($1)", version)


def require_readable(version: int, migrations: Sequence[str] = MIGRATIONS) -> None:
    if version > len(migrations):
        raise StoreError(
            f"the store has format {version}, and this release reads up to {len(migrations)}: "
            "upgrade mmsrelay"
        )
