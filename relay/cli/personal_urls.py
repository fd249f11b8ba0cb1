"""`mmsrelay subscribers url`."""

from typing import Annotated

import typer

from relay.cli.common import ConfigOption, fail, notice, open_store, run, settings


def url(
    number: Annotated[str, typer.Argument(help="International or national form.")],
    revoke: Annotated[
        bool, typer.Option("--revoke", help="Make every URL of this number stop working.")
    ] = False,
    config: ConfigOption = None,
) -> None:
    """Print a new personal MMSC URL for a phone. Whoever has it can send as that number."""
    from proxylets.settings.identity import PERSONAL_PATH

    configured = settings(config)
    numbering = configured.numbering.rules
    normal = numbering.normalise(number) or ""
    if not numbering.is_number(normal):
        fail(f"not a phone number: {number!r}; nothing was changed")
    if not revoke and not configured.identity.personal_urls:
        fail("the relay would not take such a URL: set identity.personal_urls to true")

    async def change() -> None:
        async with open_store(configured) as store:
            if not revoke:
                secret = await store.phone_secrets.issue(normal)
                print(f"{configured.base_url}{PERSONAL_PATH}{secret}")
                if not configured.subscribers.url:
                    for why in (await store.subscribers.objections([normal])).values():
                        notice(f"{normal} is {why}, and cannot send until `subscribers add`")
            elif count := await store.phone_secrets.revoke(normal):
                print(f"URLs of {normal} revoked: {count}")
            else:
                fail(f"{normal} has no personal URL")

    run(change())
