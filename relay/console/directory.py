"""The routes for subscribers and VASPs."""

import re

from mmscodecs.addresses import is_number
from mmscodecs.errors import excerpt
from relay.config_view import shown
from relay.console import models
from relay.console.messages import desk
from relay.console.route import ApiError, Call
from store.search import Search, SubscriberRow
from store.terms import vasp_route


async def subscribers(call: Call, asked: models.SubscriberSearch) -> models.SubscriberPage:
    """Numbers that are registered or have fetched a message."""
    search, digits = Search(call.relay.services.store.database), re.sub(r"\D", "", asked.q)
    starts = {desk(call).address(asked.q), *([f"+{digits}"] if digits else [])}
    found = [await search.subscribers(start, asked.after, asked.limit + 1) for start in starts]
    rows = sorted({row.number: row for rows in found for row in rows}.values())
    page = rows[: asked.limit]
    return models.SubscriberPage(
        subscribers=list(map(_subscriber, page)), next=page[-1].number if rows != page else None
    )


async def set_subscriber(call: Call, asked: models.SubscriberChange) -> models.Subscriber:
    """Register or bar a number, and mark whether it takes MMS."""
    store, number = call.relay.services.store, desk(call).address(asked.number)
    if not is_number(number):
        raise ApiError(400, f"{excerpt(asked.number)} is not a phone number")
    await store.subscribers.set_state([number], asked.state, asked.mms)
    (row,) = await Search(store.database).subscribers(number, "", 1)
    call.log("admin_subscriber", number=number, state=row.state, mms=row.mms)
    return _subscriber(row)


async def vasps(call: Call) -> models.Vasps:
    """The configured VASPs."""
    services, found = call.relay.services, []
    used = await Search(services.store.database).quotas_used(services.clock.now())
    for vasp in shown(call.relay.config)["vasps"]:
        today = used.get(vasp_route(vasp["id"]), 0) if vasp["daily_recipients"] else None
        facts = vasp | {"recipients_today": today}
        found.append(models.Vasp(**{name: facts[name] for name in models.Vasp.model_fields}))
    return models.Vasps(vasps=found)


def _subscriber(row: SubscriberRow) -> models.Subscriber:
    return models.Subscriber.model_validate(row._asdict() | {"state": row.state or "unregistered"})
