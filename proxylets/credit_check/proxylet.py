"""Asks the operator's prepaid service before a message is accepted."""

import asyncio
import logging
from functools import partial

import aiohttp
from pydantic import BaseModel, SecretStr, StrictBool, TypeAdapter, ValidationError, field_validator

from mmscodecs.errors import Problem, Refusal
from proxylets.credit_check.order import Chargeable, describe
from proxylets.engine.exchange import Caller, Exchange
from proxylets.engine.hooks import REFUSER
from proxylets.engine.proxylet import PROCEED, Proxylet, Verdict
from proxylets.settings.units import HttpUrl, Interval, Section
from store.messages.intake import Submission
from store.terms import HANDSET

log = logging.getLogger(__name__)
_LONGEST_ANSWER = 64 * 1024
_LONGEST_REASON = 200
_STATUSES = {True: (200, 201), False: (200, 402, 403)}


class _Answer(BaseModel):
    allow: StrictBool
    reason: str | None = None


class CreditCheck(Proxylet):
    """Asks the operator's prepaid service whether a message may be sent."""

    class Options(Section):
        url: SecretStr
        """Where to POST. A login in it is sent as Basic authentication."""
        timeout: Interval = 3
        """How long the whole answer may take."""

        @field_validator("url")
        @classmethod
        def _well_formed(cls, url: SecretStr) -> SecretStr:
            try:
                TypeAdapter(HttpUrl).validate_python(url.get_secret_value())
            except ValidationError as error:
                raise error.errors()[0]["ctx"]["error"] from None
            return url

    async def on_request(self, exchange: Exchange) -> Verdict:
        if isinstance(request := exchange.request, Chargeable):
            # Put off to the last, so that nobody pays for what is refused for another reason.
            caller = exchange.known_caller()
            exchange.last_check = partial(self._check, caller, request, exchange.notes)
        return PROCEED

    async def _check(
        self, caller: Caller, request: Chargeable, notes: dict[str, object], new: Submission
    ) -> None:
        subscribers = self.services.store.subscribers
        if caller.origin == HANDSET and not await subscribers.is_prepaid(caller.address):
            return
        order = await describe(self.services, caller, request, new)
        notes[REFUSER] = "credit_check"
        await self._require_yes(order)
        del notes[REFUSER]
        new.billing = new.billing | {"idempotency_key": str(order["idempotency_key"])}

    async def _require_yes(self, order: dict[str, object]) -> None:
        try:
            async with asyncio.timeout(self.options.timeout):
                answer = await self._ask(order)
        except TimeoutError:
            raise _unavailable(f"gave no answer in {self.options.timeout:g} s") from None
        except ValidationError:
            raise _unavailable('did not answer with JSON whose "allow" is true or false') from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            # The error's own text may quote the URL.
            raise _unavailable(f"cannot be asked: {type(error).__name__}") from None
        if not answer.allow:
            reason = "".join(c if c.isprintable() else " " for c in answer.reason or "").strip()
            raise Refusal(Problem.DENIED, reason[:_LONGEST_REASON] or "not enough credit")

    async def _ask(self, order: dict[str, object]) -> _Answer:
        async with self.services.http.post(
            self.options.url.get_secret_value(),
            json=order,
            headers={"Idempotency-Key": str(order["idempotency_key"])},
            allow_redirects=False,
        ) as response:
            if not any(response.status in statuses for statuses in _STATUSES.values()):
                raise _unavailable(f"answered HTTP {response.status}")
            body = bytearray()
            async for chunk in response.content.iter_any():
                body += chunk
                if len(body) > _LONGEST_ANSWER:
                    raise _unavailable(f"answered with over {_LONGEST_ANSWER} bytes")
        answer = _Answer.model_validate_json(body)
        if response.status not in _STATUSES[answer.allow]:
            raise _unavailable(f"contradicted its own HTTP {response.status}")
        return answer


def _unavailable(why: str) -> Refusal:
    log.error("the credit service %s", why)
    return Refusal(Problem.TEMPORARY, "credit cannot be checked; try again later")
