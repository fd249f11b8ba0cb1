"""The API's paths: what each request asks of the chain, and how it is answered."""

import asyncio
import dataclasses
import re
from functools import partial

from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.operations import Accepted, Cancel
from mmscodecs.rest import PATH_MARK, forms, messages_path, requests, resources
from mmscodecs.rest.errors import ApiRefusal, Code, bad_parameter
from mmscodecs.rest.forms import Form
from proxylets.common.vasp_login import basic_login, log_in
from proxylets.engine.exchange import BodyError, Exchange, VaspClaim
from proxylets.rest_codec import media
from proxylets.rest_codec.views import Views
from proxylets.rest_codec.wire import NO_SUCH_MESSAGE, RestWire, in_json, not_found
from proxylets.services.bundle import Services
from store.messages.correspondence import queue_no_report

_PATH = re.compile(
    rf"{PATH_MARK}Accounts/(?P<account>[^/]+)/Messages"
    r"(?:/(?P<sid>[^/.]+)(?P<media>/Media(?:/(?P<part>[^/.]+))?)?)?(?P<json>\.json)?\Z"
)
_ROOM_FOR_FIELDS = 256 * 1024


async def decode(services: Services, exchange: Exchange) -> None:
    # A reply in a webhook's answer comes with its claim.
    exchange.claim = claim = exchange.claim or VaspClaim(basic_login(exchange))
    exchange.wire = wire = RestWire()
    claim.strict_sender = True
    try:
        await _decode(services, exchange, claim, wire)
    except Refusal:
        # vas_filter will not run, and a stranger is to be told nothing but that.
        await log_in(services.settings.vasps, exchange, claim)
        raise


async def _decode(services: Services, exchange: Exchange, claim: VaspClaim, wire: RestWire) -> None:
    path = _PATH.search(exchange.path)
    if path is None or not (path["json"] or path["part"]):
        raise not_found(f"only {messages_path('ID')}, its messages and their media are served")
    if claim.login and claim.login[0] != path["account"]:
        raise not_found("the account in the path is not the login's")
    message_id = resources.message_id_in(path["sid"] or "")
    if path["sid"] and not message_id:
        raise not_found(NO_SUCH_MESSAGE)
    if exchange.method in ("GET", "HEAD"):
        views, form = Views(services, exchange), forms.read(exchange.query)
        if path["part"]:
            wire.look_up = partial(views.medium, form, message_id, path["part"], bool(path["json"]))
        elif path["media"]:
            wire.look_up = partial(views.media, form, message_id)
        elif message_id:
            wire.look_up = partial(views.message, form, message_id)
        else:
            wire.look_up = partial(views.messages, form)
    elif exchange.method != "POST" or path["media"]:
        reason = f"{exchange.method[:20]} is not supported here"
        raise ApiRefusal(Code.BAD_METHOD, reason, Problem.UNSUPPORTED)
    elif message_id:
        exchange.request = _cancel(await _form(services, exchange), message_id)
    else:
        _create(services, exchange, await _form(services, exchange), claim, wire)


async def _form(services: Services, exchange: Exchange) -> Form:
    limits, content_type = services.settings.limits, exchange.headers.get("Content-Type", "")
    has_files = content_type.lower().startswith(forms.MULTIPART_FORM)
    try:
        body = await exchange.read_body(_ROOM_FOR_FIELDS + has_files * limits.message_size)
    except BodyError as error:
        too_long = bad_parameter(f"the form is larger than {_ROOM_FOR_FIELDS} bytes")
        raise error.refusal or (limits.content.too_large() if has_files else too_long) from None
    read = partial(forms.read, exchange.query, content_type, body)
    return await asyncio.to_thread(read) if len(body) > _ROOM_FOR_FIELDS else read()


def _cancel(form: Form, message_id: str) -> Cancel:
    form.allow(["Status"])
    if (status := form.one("Status")) != "canceled":
        raise bad_parameter(f"Status can only be set to canceled, not {excerpt(status)}")
    return Cancel(message_id, transaction_id=message_id)  # so a retry gets the same answer


def _create(
    services: Services, exchange: Exchange, form: Form, claim: VaspClaim, wire: RestWire
) -> None:
    settings = services.settings
    wire.to, claim.sender = form.fields.get("To", ()), form.one("From").strip()
    submit, urls = requests.creation(
        form, services.clock.now(), settings.messages.time_zone, settings.messages.max_expiry
    )
    (to,) = submit.recipients
    own = [vasp for vasp in settings.vasps if claim.login and vasp.id == claim.login[0]]
    if any(name.lower() == to.lower() for vasp in own for name in vasp.lists):
        raise Refusal(Problem.BAD_ADDRESS, f"To {excerpt(to)} is a list, which only MM7 takes")
    if settings.numbering.rules.normalise(to, dialled=True) is None:
        raise Refusal(Problem.BAD_ADDRESS, f"To {excerpt(to)} is not a number or an address")
    message = dataclasses.replace(submit.message, in_reply_to=claim.in_reply_to)
    exchange.request = dataclasses.replace(
        submit, message=message, transaction_id=exchange.headers.get("Idempotency-Key", "")
    )
    exchange.fetch_content = partial(media.complete, services, urls)
    if not message.report_url:
        exchange.extra_writes += (queue_no_report,)


async def answer(services: Services, exchange: Exchange) -> None:
    wire, reply = exchange.wire, exchange.reply
    if not isinstance(wire, RestWire):
        return
    if isinstance(reply, Refusal):
        exchange.response = wire.refuse(exchange, reply)
    elif isinstance(reply, Accepted):
        status = 200 if isinstance(exchange.request, Cancel) else 201
        exchange.response = in_json(status, await Views(services, exchange).done(reply.message_id))
    elif wire.look_up:
        exchange.response = await wire.look_up()
