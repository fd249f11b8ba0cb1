import asyncio

import pytest
from pydantic import SecretStr

from proxylets.settings import passwords


@pytest.mark.parametrize(("account", "client"), [(1, "192.0.2.1"), (0, "192.0.2.2")])
async def test_wrong_guesses_delay_another_login_by_one_at_most(monkeypatch, account, client):
    monkeypatch.setattr(passwords, "_COST", 10)
    hashes, answered = [SecretStr(passwords.make_hash("right")) for _ in range(2)], []

    async def log_in(*given):
        answered.append(await passwords.matches(*given))

    guesses = [log_in(hashes[0], f"wrong {n}", "192.0.2.1") for n in range(14)]
    await asyncio.gather(*guesses, log_in(hashes[account], "right", client))
    assert answered.count(True) == 1
    assert answered.index(True) <= 2
