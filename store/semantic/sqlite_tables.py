"""How an SQLite table's columns compare, and what tells its rows apart."""

import sqlite3

from store.semantic.query import Kind, Table, quoted

_FIND = """SELECT name, type = 'table' AND rootpage > 0 FROM sqlite_master
    WHERE type IN ('table', 'view') AND name = ? COLLATE NOCASE"""
_COMPOUND_VIEWS = """SELECT 1 FROM sqlite_master WHERE type = 'view'
    AND (sql LIKE '%UNION%' OR sql LIKE '%EXCEPT%' OR sql LIKE '%INTERSECT%')"""
_COLUMNS = 'SELECT name, upper(type), "notnull", pk FROM pragma_table_xinfo(?) WHERE hidden <> 1'
_UNIQUE = 'SELECT name, origin FROM pragma_index_list(?) WHERE "unique" AND NOT partial'


def describe(db: sqlite3.Connection, wanted: str) -> Table | None:
    if not (found := db.execute(_FIND, [wanted]).fetchone()):
        return None
    name, stored = found
    columns = db.execute(_COLUMNS, [name]).fetchall()
    # Each branch of a compound view converts values in its own way, and any view may read one.
    unsure = not stored and db.execute(_COMPOUND_VIEWS).fetchone()
    kinds = {
        column: _kind(db, name, column, declared)
        if stored or (declared and not unsure)
        else Kind.OPAQUE
        for column, declared, *_ in columns
    }
    return Table(name, kinds, _key(db, name, columns) if stored else ())


def _kind(db: sqlite3.Connection, table: str, column: str, declared: str) -> Kind:
    """By the rules of affinity. A column with none converts nothing, so text compares as text."""
    texts = ("CHAR", "CLOB", "TEXT", "BLOB")
    if "INT" in declared or (declared and not any(word in declared for word in texts)):
        return Kind.NUMBER
    # No pragma gives a collation, but a compound takes its first branch's. OFFSET keeps it whole.
    probe = f"""SELECT c = 'A' OR c = 'a ' FROM (SELECT {quoted(column)} AS c
        FROM {quoted(table)} WHERE 0 UNION ALL SELECT 'a' LIMIT 1 OFFSET 0)"""
    try:
        if db.execute(probe).fetchone()[0]:
            return Kind.OPAQUE
    except sqlite3.OperationalError as error:
        if "collation" not in str(error):
            raise
        return Kind.OPAQUE
    return Kind.TEXT if db.execute("PRAGMA encoding").fetchone() == ("UTF-8",) else Kind.NAME


def _key(
    db: sqlite3.Connection, table: str, columns: list[tuple[str, str, int, int]]
) -> tuple[str, ...]:
    indexes = db.execute(_UNIQUE, [table]).fetchall()
    primary = tuple(name for name, _, _, place in columns if place)
    if primary and all(origin != "pk" for _, origin in indexes):
        return primary  # the rowid by another name
    listing = "SELECT name FROM pragma_index_info(?)"
    keys = [tuple(name for (name,) in db.execute(listing, [index])) for index, _ in indexes]
    keys = [key for key in keys if None not in key]
    required = {name for name, _, not_null, _ in columns if not_null}
    if whole := [key for key in keys if required.issuperset(key)]:
        return whole[0]
    # The rowid tells NULLs apart. Alone it will not do: the next export numbers the rows anew.
    hidden = all(name.lower() != "rowid" for name, *_ in columns)
    return (*keys[0], "rowid") if keys and hidden else ()
