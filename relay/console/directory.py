"""The routes for subscribers and VASPs."""

import re

from mmscodecs.errors import excerpt
from relay.config.view import shown
from relay.console import models
from relay.console.messages.routes import operations
from relay.console.route import ApiError, Call
from store.database.interface import DirectoryError
from store.messages.search import Search, SubscriberRow
from store.subscribers.built_in import ACTIVE, BARRED, TO_RECEIVE
from store.terms import vasp_route


async def subscribers(call: Call, asked: models.SubscriberSearch) -> models.SubscriberPage:
    """Numbers that are registered or have fetched a message."""
    search, digits = Search(call.relay.services.store.database), re.sub(r"\D", "", asked.q)
    starts = {operations(call).address(asked.q), *([f"+{digits}"] if digits else [])}
    found = [await search.subscribers(start, asked.after, asked.limit + 1) for start in starts]
    rows = sorted({row.number: row for rows in found for row in rows}.values())
    page = rows[: asked.limit]
    following = page[-1].number if rows != page else None
    is_number = call.relay.config.numbering.rules.is_number
    sought = [start for start in starts if is_number(start) and not asked.after]
    return models.SubscriberPage(subscribers=await _in_force(call, page, sought), next=following)


async def set_subscriber(call: Call, asked: models.SubscriberChange) -> models.Subscriber:
    """Register or bar a number, and mark whether it takes MMS."""
    store, number = call.relay.services.store, operations(call).address(asked.number)
    if not call.relay.config.numbering.rules.is_number(number):
        raise ApiError(400, f"{excerpt(asked.number)} is not a phone number")
    await store.subscribers.set_state([number], asked.state, asked.mms)
    (row,) = await Search(store.database).subscribers(number, "", 1)
    call.log("admin_subscriber", number=number, state=row.state, mms=row.mms)
    try:
        return (await _in_force(call, [row], []))[0]
    except DirectoryError:  # the change is made all the same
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


async def _in_force(
    call: Call, rows: list[SubscriberRow], sought: list[str]
) -> list[models.Subscriber]:
    """With what an external directory says, and those of the sought that only it has."""
    if directory := call.relay.services.store.subscribers.external:
        by_number = {row.number: row for row in rows}
        records = await directory.records([*by_number, *sought], *TO_RECEIVE)
        rows = []
        for number in sorted({*by_number, *records}):
            row = by_number.get(number, SubscriberRow(number, None, True, None))
            record = records.get(number)
            state = None if record is None else ACTIVE if record.active else BARRED
            mms = row.mms and (record is None or record.mms_capable)
            rows.append(row._replace(state=BARRED if row.state == BARRED else state, mms=mms))
    return list(map(_subscriber, rows))


def _subscriber(row: SubscriberRow) -> models.Subscriber:
    return models.Subscriber.model_validate(row._asdict() | {"state": row.state or "unregistered"})
