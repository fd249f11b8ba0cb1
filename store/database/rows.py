"""Statements made from a row's named fields, so that no column is matched to its value by eye."""

from collections.abc import Sequence


def insert_into(table: str, columns: Sequence[str]) -> str:
    places = ", ".join(f"${place}" for place in range(1, len(columns) + 1))
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({places})"
