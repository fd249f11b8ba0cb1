"""Phones that prove their numbers with a secret."""

from mmscodecs.errors import Problem, Refusal
from proxylets.services.identity.source import Request, Source, Unknown
from proxylets.settings.identity import secret_in
from store.subscribers.phone_secrets import PhoneSecrets


class PersonalUrls(Source):
    """Reads the secret in the MMSC URL that `mmsrelay subscribers url` gave."""

    name = "identity.personal_urls"

    def __init__(self, secrets: PhoneSecrets) -> None:
        self._secrets = secrets

    async def number(self, request: Request) -> str:
        if not (secret := secret_in(request.path)):
            raise Unknown("the URL has no secret")
        if not (number := await self._secrets.owner(secret)):
            raise Refusal(Problem.UNIDENTIFIED, "the URL's secret is wrong, or was revoked")
        return number

    async def probe(self) -> str:
        return f"subscribers with a URL: {await self._secrets.holders()}"
