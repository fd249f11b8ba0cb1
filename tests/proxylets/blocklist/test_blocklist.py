import pytest

from mmscodecs.addresses import Numbering
from proxylets.api import Problem
from proxylets.blocklist.address_list import AddressList, check_entry
from proxylets.testing import Harness
from tests.running import ALICE, BOB, CAROL


@pytest.mark.parametrize(
    ("country", "entry", "inside", "outside"),
    [
        ("US", "(555) 123-0001", "+15551230001", "+15551230002"),
        ("US", "+15551230001/TYPE=PLMN", "+15551230001", "+155512300012"),
        ("US", "+1900", "+19005550100", "+19015550100"),
        ("US", "+1555123", "+15551230001", "+15551240001"),
        ("US", "1-900-*", "+19005550100", "+19015550100"),
        ("GB", "0909*", "+449098790000", "+19098790000"),
        ("GB", "00 1 900*", "+19005550100", "+441900555010"),
        ("US", "4040", "4040", "40401"),
        ("US", "Eve <Eve@Spam.Test>", "eve@spam.test", "bob@spam.test"),
        ("US", "@spam.test", "a@mail.spam.test", "a@nospam.test"),
        ("US", "*@SPAM.test", "a@spam.test", "a@spam.test.org"),
        ("US", "spam.test", "a@spam.test", "spam.test@other.test"),
    ],
)
def test_written_forms(country, entry, inside, outside):
    listed = AddressList([check_entry(entry)], Numbering(country, ("+1555",)))
    assert inside in listed
    assert outside not in listed


async def test_senders_from_a_file_and_recipients_inline(tmp_path):
    (path := tmp_path / "senders").write_text(f"#spam\r\n\r\n{CAROL} # since May\r\n", "utf-16")
    async with Harness([{"blocklist": {"senders_file": path, "recipients": [BOB]}}]) as relay:
        assert (await relay.submit([ALICE], sender=CAROL)).problem is Problem.DENIED
        assert BOB in (await relay.submit([ALICE, BOB[2:]])).reason
        assert await relay.queued() == []
        assert (await relay.submit([CAROL], sender=BOB)).problem is None
