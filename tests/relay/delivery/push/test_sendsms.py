import pytest

from tests.kannel import kannel
from tests.running import ALICE, BOB, HELLO, running


@pytest.mark.parametrize(("path", "count"), [("", 1), ("/" + "long" * 20, 2)])
async def test_kannel_turns_a_notification_into_sms(tmp_path, path, count):
    base = f"http://127.0.0.1:8080{path}"
    async with (
        kannel(tmp_path) as gateway,
        running(tmp_path, push=gateway.push, public_url=base) as relay,
    ):
        await relay.phone(ALICE).send([BOB], HELLO)
        sent = await gateway.sent(count)
        assert len(sent) == count
        for sms in sent:
            assert (sms.sender, sms.udh[1:7].hex()) == ("1000", "05040b8423f0")
            assert len(sms.udh + sms.data) <= 140
            relay.net.receive_sms(sms.to, sms.udh, sms.data)
        push = await relay.push(BOB)
        ((token,),) = await relay.rows("SELECT token FROM deliveries")
        assert (push["transaction-id"], push["from"]) == (token, f"{ALICE}/TYPE=PLMN")
        assert push["content-location"] == f"{base}/mms/{token}"
