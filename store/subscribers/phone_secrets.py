"""The secrets by which phones prove their numbers. The store holds only their hashes."""

import secrets
from hashlib import sha256

from store.clock import Clock
from store.database.interface import Database, Transaction

# It is typed on a phone, so it has no capitals, and nothing that looks like something else.
_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"
_LENGTH = 20  # 99 bits


class PhoneSecrets:
    """Issues, checks and revokes the secrets of personal MMSC URLs."""

    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock

    async def issue(self, number: str, lasting: float | None = None) -> str:
        """A new secret, good for that many seconds or until it is revoked. Earlier ones stay."""
        secret = "".join(secrets.choice(_ALPHABET) for _ in range(_LENGTH))
        now = self._clock.now()

        async def save(transaction: Transaction) -> None:
            await transaction.run("DELETE FROM phone_secrets WHERE expires_at <= $1", now)
            await transaction.run(
                "INSERT INTO phone_secrets (digest, number, expires_at) VALUES ($1, $2, $3)",
                _digest(secret),
                number,
                None if lasting is None else now + lasting,
            )

        await self._database.transact(save)
        return secret

    async def revoke(self, number: str) -> int:
        """Revoke all of a number's lasting secrets, and say how many there were."""
        sql = "DELETE FROM phone_secrets WHERE number = $1 AND expires_at IS NULL RETURNING digest"
        return len(await self._database.transact(lambda transaction: transaction.run(sql, number)))

    async def owner(self, secret: str) -> str:
        """The number whose secret it is, or nothing."""
        rows = await self._database.read(
            "SELECT number FROM phone_secrets"
            " WHERE digest = $1 AND (expires_at IS NULL OR expires_at > $2)",
            _digest(secret),
            self._clock.now(),
        )
        return str(rows[0][0]) if rows else ""

    async def holders(self) -> int:
        """How many numbers have a lasting secret."""
        sql = "SELECT count(DISTINCT number) FROM phone_secrets WHERE expires_at IS NULL"
        return int((await self._database.read(sql, heavy=True))[0][0])


def _digest(secret: str) -> str:
    return sha256(secret.encode(errors="replace")).hexdigest()
