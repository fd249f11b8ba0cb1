"""For each way in which a message fails, the cause is found from the customer's number alone."""

import asyncio
import json
import smtplib
from contextlib import asynccontextmanager
from typing import NamedTuple

import pytest
from playwright.async_api import expect

from mmscodecs.message import Part
from mmscodecs.operations import When
from relay.console import summary
from relay.lab.network import free_address, number, recipients
from store.database.interface import StoreError
from store.messages.identifiers import new_tokens
from tests import browser as chromium
from tests.operators import OURS, XENA, mm4, peered
from tests.relay.console.test_api import Api, command, send
from tests.relay.console.test_pages import DESK, HOSTILE, Console
from tests.running import ALICE, BOB, CAROL, DAVE, HELLO, running, until

browser = chromium.browser


class Case(NamedTuple):
    name: str
    number: str
    cause: str
    advice: str
    on_timeline: bool = True


def customer(n):
    return number(1240000 + n)


CASES = [
    Case("too-large", customer(0), "larger than 102400 bytes", "limits.message_size", False),
    Case("barred-sender", customer(1), "is barred", "unbar", False),
    Case("barred-recipient", customer(2), "is barred", "unbar"),
    Case("fetch-refused", customer(3), "the message is not for", "the same SIM"),
    Case("expired-silent", customer(4), "expired undelivered. The phone was notified", "APN"),
    Case("expired-deferred", customer(5), "expired undelivered. The phone put off", "tap"),
    Case("wrong-path", customer(6), "is served at /servlets/mmsc", "MMSC address", False),
    Case("smsc-down", customer(7), "could not be passed to the SMSC", "mmsrelay doctor"),
    Case("expired-unnotified", customer(8), "before the phone was ever notified", "the SMSC is up"),
]


@asynccontextmanager
async def troubled(folder):
    """A relay on which each case has happened."""
    large, barred, unwanted, denied, silent, deferring, lost, late, never = (
        c.number for c in CASES
    )
    settings = {"limits": {"message_size": "100KiB"}, "messages": {"expiry": "1h"}}
    async with running(folder, **settings) as relay:
        await send(relay, [silent], subject="Holiday")
        await send(relay, [deferring], subject="Minutes")
        push = await relay.push(deferring)
        await relay.phone(deferring).acknowledge(push["transaction-id"], status="deferred")
        await relay.later(3700)
        await relay.store.subscribers.set_state([barred, unwanted], "barred")
        await relay.phone(large).send([BOB], [Part("video/mp4", bytes(200_000))])
        await relay.phone(barred).send([BOB], HELLO)
        await send(relay, [BOB, unwanted], subject=HOSTILE, delivery_report=True)
        await relay.receive(BOB)
        await send(relay, [denied], subject="Tickets")
        location = (await relay.push(denied))["content-location"]
        assert (await relay.net.session.get(location, headers={"X-MSISDN": DAVE})).status == 403
        wrong = await relay.net.session.post(
            f"{relay.url}/servlets/mmsc", headers={"X-MSISDN": lost}
        )
        assert wrong.status == 404
        await relay.settled()

        file = json.loads(relay.config_path.read_text())
        file["push"]["url"] = f"http://{free_address()}/cgi-bin/sendsms?password=push-secret"
        relay.config_path.write_text(json.dumps(file))
        await relay.relay.reload()
        await send(relay, [never], subject="Lunch?", expiry=When(60, True))
        await has_a_cause(relay, never)
        await relay.later(120)
        await send(relay, [late], subject="Invoice")
        await has_a_cause(relay, late)
        yield relay


async def has_a_cause(relay, recipient):
    sql = "SELECT 1 FROM deliveries WHERE recipient = $1 AND cause IS NOT NULL"
    await until(lambda: relay.rows(sql, recipient))


async def test_the_api_and_the_commands_give_each_cause(tmp_path):
    async with troubled(tmp_path) as relay:
        api = Api(relay)
        for case in CASES:
            found = await api("/messages", q=case.number[2:])
            first = (found["messages"] or found["refusals"])[0]
            assert case.cause in first["cause"] and case.advice in first["advice"], case
            assert "push-secret" not in json.dumps(found)
        day = await api("/summary")
        counts = [day[name] for name in ("delivered", "waiting", "failed", "refused")]
        assert counts == [1, 2, 4, 4]
        assert "SMSC" in day["attention"][0]["title"]
        for outcome, subjects in {
            "failed": ["Lunch?", HOSTILE, "Minutes", "Holiday"],
            "waiting": ["Invoice", "Tickets"],
            "delivered": [HOSTILE],
        }.items():
            found = await api("/messages", outcome=outcome)
            assert [message["subject"] for message in found["messages"]] == subjects
        assert (await api("/messages", q=BOB, outcome="failed"))["messages"] == []
        (both,) = (await api("/messages", q=BOB))["messages"]
        assert (both["recipients"], both["status"]) == (2, "Delivered")
        assert (await api(f"/messages/{both['id']}/parts"))["size"] == both["size"]
        old = await api("/messages", until=relay.clock.now() - 3600)
        assert (len(old["messages"]), old["refusals"]) == (2, [])
        page = await api("/refusals", limit=3, since="2001-02-03")
        assert len((await api("/refusals", after=page["next"]))["refusals"]) == 1
        assert "2030-01-31" in (await api("/messages", status=400, since="monday"))["error"]
        assert f"peer=127.0.0.1 from={customer(6)} path=/servlets/mmsc" in relay.log()
    for case in CASES:  # with no relay running
        listed = (await command(relay, "messages", "list", case.number)).stdout
        assert case.cause in listed and case.advice in listed, case
        if case.on_timeline:
            shown = (await command(relay, "messages", "show", listed.split()[0])).stdout
            assert case.cause in shown and case.advice in shown, case


@pytest.mark.long
@pytest.mark.parametrize("width", ["desk", "phone"])
async def test_the_console_gives_each_cause(tmp_path, browser, width):
    page = await browser(**DESK) if width == "desk" else await browser(device_scale_factor=1)
    async with troubled(tmp_path) as relay:
        console = Console(relay, page)
        await console.enter("Overview")
        await console.sees("The link to the SMSC", f"{width}-overview")
        await page.locator("a.tile", has_text="Failed").click()
        await console.sees("Holiday", f"{width}-failed")
        for case in CASES:
            await console.follow("Messages")
            await expect(page.get_by_label("Outcome")).to_have_value("any")
            await console.sees("The last refused request", f"{width}-messages" * (case is CASES[0]))
            await page.get_by_label("Number or Message-ID").fill(case.number[2:])
            await page.keyboard.press("Enter")
            await expect(page.get_by_role("link", name="All refused requests")).to_have_count(0)
            await console.sees(case.cause)
            await console.sees(case.advice, f"{width}-{case.name}-found")
            if case.on_timeline:
                await page.locator("td a").first.click()
                await expect(page.locator(".entry .notice")).to_contain_text(case.cause)
                await console.sees(case.advice, f"{width}-{case.name}")
        await console.follow("Chains")
        gate = page.locator(".step", has_text="access_control")
        await expect(gate).to_contain_text("2 refused")
        await relay.phone(customer(1)).send([BOB], HELLO)
        await expect(gate).to_contain_text("3 refused")
        await console.sees("wait: 45", f"{width}-chains")
        assert console.faults == []
        await page.close()


async def test_refusals_on_every_interface_are_kept_with_no_secret(tmp_path):
    settings = {
        "identity": {"trusted_proxies": ["192.0.2.0/24"]},
        "limits": {"message_size": "9kB"},
    }
    smtp = {"accept_mail_from": ["127.0.0.1/32"]}
    async with peered(tmp_path, smtp=smtp, **settings) as (relay, operator):
        api = Api(relay)
        await relay.store.subscribers.set_state([CAROL], "barred")
        await relay.phone(ALICE).send([BOB], HELLO)
        await relay.mm7("SubmitReq", recipients([DAVE]), HELLO, login="news:wrong-secret")
        await relay.mm7("SubmitReq", recipients([DAVE]), HELLO, login="swapped-secret:news")
        assert (
            await operator.send(mm4("MM4_forward.REQ"), [CAROL], f"{XENA}@mms.theirs.test") == 550
        )
        assert await operator.send(b"x", [f"{CAROL}@{OURS}"], "ann@example.org") == 550
        assert await operator.send(bytes(300_000), [f"{DAVE}@{OURS}"], "ben@example.org") == 552
        with await asyncio.to_thread(smtplib.SMTP, operator.relay_address) as plain:
            await asyncio.to_thread(plain.helo, "example.org")  # so it announces no size
            with pytest.raises(smtplib.SMTPDataError, match="552"):
                mail = ("cy@example.org", f"{DAVE}@{OURS}", bytes(300_000))
                await asyncio.to_thread(plain.sendmail, *mail)
            plain.close()
        await relay.net.broadcast([customer(0)], HELLO)
        token = (await relay.push(customer(0)))["content-location"][-20:]
        for path in (f"/x/{token}", f"/x/{token[:-2]}", "/MM7/news/a-secret", "/mm8/news=a/secret"):
            assert (await relay.net.session.get(f"{relay.url}{path}?key=secret")).status == 404
        for address, interface, cause in [
            (ALICE, "MM1", "trusted_proxies"),
            (BOB, "MM1", "trusted_proxies"),
            ("news", "MM7", "password is wrong"),
            ("4040", "MM7", "password is wrong"),
            (XENA, "MM4", "barred"),
            ("ann@example.org", "MM3", "barred"),
            ("ben@example.org", "none", "larger than"),
            ("cy@example.org", "none", "larger than"),
            (customer(0), "none", "nothing is served at /x/***"),
        ]:
            (found,) = (await api("/refusals", q=address))["refusals"]
            assert found["interface"] == interface and cause in found["cause"], address
        assert len((await api("/refusals", q=CAROL, role="recipient"))["refusals"]) == 2
        (waiting,) = (await api("/messages", q=customer(0)))["messages"]
        assert waiting["status"] == "Fetch refused" and "public_url" in waiting["advice"]
        kept = relay.log() + repr(await relay.rows("SELECT * FROM refusals"))
        assert "secret" not in kept and token[:-2] not in kept


async def test_a_phone_known_by_its_address_is_found_though_its_submit_was_not_read(tmp_path):
    identity = {"header": [], "addresses": {"127.0.0.1": CAROL}}
    async with running(tmp_path, identity=identity) as relay:
        await relay.net.session.post(f"{relay.url}/mms", data=b"\x8c\x80\x98cut")
        (found,) = (await Api(relay)("/refusals", q=CAROL))["refusals"]
        assert (found["problem"], found["sender_proved"]) == ("corrupt", True)


async def test_chains_show_their_options_and_counts_with_no_secret(tmp_path):
    check = {"credit_check": {"url": "http://user:hush@127.0.0.1:9/credit"}}
    request = ["mm1_codec", "mm7_codec", "access_control", "vas_filter"]
    request += [{"rate_limit": {"per_minute": 1}}, "cache_req"]
    contexts = {
        "main": {"request": [*request, "mmserver"]},
        "prepaid": {"paths": ["/prepaid"], "request": [*request, check, "mmserver"]},
    }
    async with running(tmp_path, contexts=contexts) as relay:
        await send(relay, [BOB, CAROL])
        await relay.phone(ALICE).send([DAVE], HELLO)
        await asyncio.gather(relay.receive(BOB), relay.receive(CAROL))
        answer = await Api(relay)("/chains")
        assert "hush" not in json.dumps(answer)
        main, prepaid, _ = answer["contexts"]
        _, _, gate, _, limit, cache, server = main["request"]
        assert (gate["passed"], limit["refused"], limit["options"]) == (6, 1, {"per_minute": 1})
        assert (cache["passed"], cache["finished"], server["answered"]) == (4, 1, 4)
        assert main["response"][0]["passed"] == 5
        assert not any(step["passed"] for step in prepaid["request"])


async def test_the_store_s_troubles_need_attention(relay, monkeypatch):
    async def broken(*_, **__):
        raise StoreError("gone")

    api = Api(relay)
    assert (await api("/summary"))["attention"] == []
    await send(relay)
    monkeypatch.setattr(summary, "_MANY_UNEXPORTED", 1)
    monkeypatch.setattr(relay.store.database, "why_unwritable", lambda: "the disk is full")
    full, records = (await api("/summary"))["attention"]
    assert (full["level"], full["cause"]) == ("fault", "the disk is full")
    assert "charging export" in records["advice"]
    with monkeypatch.context() as patch:
        patch.setattr(relay.store.database, "read", broken)
        answer = await (await api.raw("GET", "/api/summary")).json()
    assert answer["attention"][0]["title"] == "The store cannot be read"


async def test_doctors_probe_is_not_kept_as_a_refusal(tmp_path):
    async with running(tmp_path) as relay:
        url = f"{relay.url}/mms/{new_tokens(0, 1)[0]}"
        for method in ("HEAD", "PUT"):
            async with relay.net.session.request(method, url) as response:
                assert response.status == 405
        await relay.later(60)
        assert await relay.rows("SELECT reason FROM refusals") == [("PUT was answered with 405",)]


async def test_a_gateway_that_only_queues_needs_attention_until_it_passes_one_on(relay):
    api, phone = Api(relay), relay.phone(ALICE)
    relay.net.answers["/cgi-bin/sendsms"] = [(202, b"3: Queued for later delivery")] * 2
    await phone.send([BOB], HELLO)
    await relay.settled()
    (concern,) = (await api("/summary"))["attention"]
    assert "only queued it" in concern["cause"]
    assert "up (the gateway only queued it" in (await command(relay, "status")).output
    relay.net.answers.clear()
    await phone.send([CAROL], HELLO)
    await relay.settled()
    assert (await api("/summary"))["attention"] == []
