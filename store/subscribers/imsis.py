"""Which SIM has which number, for cores that name a phone only by its IMSI."""

import re
from collections.abc import Mapping

from store.database.interface import Transaction

_IMSI = re.compile(r"[0-9]{6,15}")


def imsi_in(written: str) -> str:
    """The digits of an IMSI, also where it is written as 5G's `imsi-...`; or nothing."""
    digits = re.sub(r"[\s-]", "", written.strip().lower().removeprefix("imsi"))
    return digits if _IMSI.fullmatch(digits) else ""


async def assign(transaction: Transaction, numbers: Mapping[str, str]) -> None:
    """Give each IMSI its number. The number's earlier SIM, and the SIM's earlier number, go."""
    await transaction.take_turns("imsis")
    rows = sorted(numbers.items())
    await transaction.many("DELETE FROM imsis WHERE imsi = $1 OR number = $2", rows)
    await transaction.many("INSERT INTO imsis (imsi, number) VALUES ($1, $2)", rows)
