"""The manual's own program, and zeep as it comes, against a running relay."""

import asyncio
import contextlib
import re
from datetime import UTC, datetime, timedelta

import pytest
import zeep

from tests.peers import ROOT
from tests.running import ALICE, running


@pytest.fixture
async def trial(tmp_path):
    async with running(tmp_path, vasps=[{"id": "trial", "password": "trial"}]) as relay:
        yield relay


async def call(relay, operation, **fields):
    def blocking():
        transport = zeep.Transport()
        transport.session.auth = ("trial", "trial")
        with transport.session:
            service = zeep.Client(f"{relay.url}/mm7?wsdl", transport=transport).service
            header = {"TransactionID": operation}
            return service[operation](MM7Version="6.8.0", _soapheaders=header, **fields).body

    return await asyncio.to_thread(blocking)


SUBMIT = {
    "SenderIdentification": {},
    "Recipients": {"To": {"_value_1": [{"Number": ALICE}]}},
    "Subject": "Hi",
}


async def test_the_manuals_program_sends_a_photo(trial, capsys):
    (program,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/how-to/vasps.md").read_text(), re.DOTALL
    )
    with contextlib.chdir(ROOT / "relay/lab"):
        await asyncio.to_thread(exec, program.replace("http://127.0.0.1:8080", trial.url), {})
    ((message_id,),) = await trial.rows("SELECT id FROM messages")
    assert capsys.readouterr().out == f"Success {message_id}\n"
    text, photo = (await trial.store.messages.load(message_id)).message.parts
    assert text.data.strip() == b"Hello from zeep"
    assert photo.data == (ROOT / "relay/lab/photo.jpg").read_bytes()
    assert len((await trial.receive(ALICE)).parts) == 2


async def test_content_with_nothing_attached_is_refused(trial):
    with pytest.raises(zeep.exceptions.Fault, match="nothing is attached") as refused:
        await call(trial, "Submit", **SUBMIT, Content={"href": "cid:p"})
    assert refused.value.detail.findtext(".//{*}StatusCode") == "2004"
    assert not await trial.rows("SELECT 1 FROM messages")


async def test_pythons_times_and_the_extended_operations(trial):
    soon = datetime.fromtimestamp(trial.clock.now() + 3600, UTC)
    times = {"EarliestDeliveryTime": soon, "ExpiryDate": timedelta(days=1)}
    first = await call(trial, "Submit", **SUBMIT, **times)
    assert first.Status.StatusText == "Success"
    second = await call(trial, "extendedReplace", ReplaceID=first.MessageID, **times)
    last = await call(trial, "extendedCancel", SenderIdentification={}, CancelID=second.MessageID)
    assert (second.Status.StatusCode, last.Status.StatusCode) == (1000, 1000)
