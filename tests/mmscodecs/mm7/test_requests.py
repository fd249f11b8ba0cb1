from datetime import UTC

import pytest

from mmscodecs.errors import Problem
from mmscodecs.message import Limits
from mmscodecs.mm7 import envelope, requests
from mmscodecs.mm7.envelope import Dialect, Heading
from mmscodecs.operations import Cancel, Replace, When
from tests.mmscodecs.generated import refusal
from tests.mmscodecs.samples import mm7_content_type
from tests.peers import DATA, needs_data

TO = "<Recipients><To><Number>1</Number></To></Recipients>"


def soap(fields, operation="SubmitReq"):
    """As KT writes it: the namespace lacks its slash, the TransactionID is empty."""
    return (
        '<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope"'
        f' xmlns:m="{Dialect().namespace}"><e:Header><m:TransactionID/></e:Header><e:Body>'
        f"<m:{operation}>{fields}<MM7Version>1.6</MM7Version><CallBack>1</CallBack></m:{operation}>"
        "</e:Body></e:Envelope>"
    )


def opened(data, content_type="text/xml"):
    return envelope.read(content_type, data, Limits(), Heading())


def asked(found):
    return requests.read(found, Limits(), 0, UTC)


def read(*arguments):
    return asked(opened(soap(*arguments).encode()))


def sample(name):
    path = DATA / "mm7" / name
    return opened(path.read_bytes(), mm7_content_type(path))


@needs_data
def test_china_mobile():
    found, cancel = sample("cmcc-submit-req.mime"), sample("cmcc-cancel-req.xml")
    submit = asked(found)
    assert requests.claim(found) == requests.claim(cancel) == ("800001", "10658", "10658001")
    assert submit.recipients == ("12025550101", "12025550102")
    assert (submit.message.date, submit.expiry) == (1700028800, When(1700086400, False))
    assert submit.billing == {"service_code": "svc1", "charged_party": "Sender", "vas_id": "10658"}
    assert asked(cancel) == Cancel("msg-1")


@needs_data
def test_skycore_and_savon():
    for name in ("skycore-submit-req.mime", "skycore-submit-req-envelope.xml"):
        message = asked(sample(name)).message
        assert (message.subject, message.adaptation_allowed) == ("My first MM7 Message", False)
    savon = sample("savon-submit-req.mime")
    assert requests.claim(savon) == ("messaging", "ADM", "1111")
    assert asked(savon).message.message_class == "personal"


def test_korean_values():
    flags = "<DeliveryReport>TRUE</DeliveryReport><ReadReply>False</ReadReply>"
    found = opened(soap(f"{flags}<MessageClass>137</MessageClass><LinkedID/>{TO}").encode())
    submit = asked(found)
    assert found.heading == Heading("SubmitReq", "", Dialect(version="1.6"))
    assert (submit.message.delivery_report, submit.message.read_report) == (True, False)
    assert (submit.message.message_class, submit.billing) == ("informational", {})


@pytest.mark.parametrize("label", ["euc-kr", "ks_c_5601-1987", "KSC5601"])
def test_korean_text_by_either_label(label):
    data = soap(f"{TO}<Subject>안녕</Subject>").encode("euc-kr")
    declared = f'<?xml version="1.0" encoding="{label}"?>'.encode() + data
    for found in (opened(declared), opened(data, f"text/xml; charset={label}")):
        assert asked(found).message.subject == "안녕"


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_under_a_stale_declaration(codec):
    xml = '<?xml version="1.0" encoding="UTF-8"?>' + soap(f"{TO}<Subject>É<!---->té</Subject>")
    assert asked(opened(xml.encode(codec))).message.subject == "Été"


def test_every_group_counts_but_display_only_is_not_delivered():
    more = '<Bcc><Number>2</Number></Bcc><Cc><Number displayOnly="true">3</Number></Cc><To>4</To>'
    submit = read(f"{TO}<Recipients>{more}</Recipients>")
    assert submit.recipients == ("1", "2", "4")
    assert (submit.message.to, submit.message.cc) == (("1", "4"), ("3",))


def test_a_broadcast_may_have_a_group_for_each_recipient():
    assert (
        len(read(f"<Recipients>{'<Bcc><Number>1</Number></Bcc>' * 3000}</Recipients>").recipients)
        == 3000
    )


def test_replace_changes_only_what_it_gives():
    fields = "<MessageID>M</MessageID><ReadReply>0</ReadReply>"
    assert read(fields, "ReplaceReq") == Replace("M", None, {"read_report": False})


@pytest.mark.parametrize(
    ("fields", "operation", "problem"),
    [
        ("", "SubmitReq", Problem.CORRUPT),
        ("<Recipients><Number>1</Number></Recipients>", "SubmitReq", Problem.CORRUPT),
        (TO + "<ExpiryDate>soon</ExpiryDate>", "SubmitReq", Problem.BAD_VALUE),
        (TO + "<ReadReply>maybe</ReadReply>", "SubmitReq", Problem.BAD_VALUE),
        (TO + f"<Subject>{'a' * 1025}</Subject>", "SubmitReq", Problem.BAD_VALUE),
        (TO + "<ReplyCharging/>", "SubmitReq", Problem.DENIED),
        ("", "CancelReq", Problem.CORRUPT),
        ('<MessageID>M</MessageID><Content href="x"/>', "ReplaceReq", Problem.CONTENT_REFUSED),
        ("", "DeliverReq", Problem.UNSUPPORTED),
    ],
    ids=range(9),
)
def test_refusals(fields, operation, problem):
    assert refusal(read, fields, operation).problem is problem
