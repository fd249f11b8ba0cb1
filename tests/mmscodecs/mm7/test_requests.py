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
    message = asked(sample("skycore-submit-req.mime")).message
    assert (message.subject, message.adaptation_allowed) == ("My first MM7 Message", False)
    assert "nothing is attached" in refusal(asked, sample("skycore-submit-req-envelope.xml")).reason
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
        ("<Recipients><From>1</From></Recipients>", "SubmitReq", Problem.CORRUPT),
        (TO + "<ExpiryDate>soon</ExpiryDate>", "SubmitReq", Problem.BAD_VALUE),
        (TO.replace("<Number", '<Number displayOnly="x"'), "SubmitReq", Problem.BAD_VALUE),
        (TO + '<Subject>a</Subject><Content href="cid:p"/>', "SubmitReq", Problem.CONTENT_REFUSED),
        (TO + "<Content>aGk=</Content>", "SubmitReq", Problem.CONTENT_REFUSED),
        (TO + '<Content><Include href="cid:p"/></Content>', "SubmitReq", Problem.CONTENT_REFUSED),
        (TO + f"<Subject>{'a' * 1025}</Subject>", "SubmitReq", Problem.BAD_VALUE),
        (TO + "<ReplyCharging/>", "SubmitReq", Problem.DENIED),
        ("", "CancelReq", Problem.CORRUPT),
        ('<MessageID>M</MessageID><Content href="x"/>', "ReplaceReq", Problem.CONTENT_REFUSED),
        ("", "DeliverReq", Problem.UNSUPPORTED),
    ],
    ids=range(12),
)
def test_refusals(fields, operation, problem):
    assert refusal(read, fields, operation).problem is problem


def with_remarks(fields, operation="SubmitReq"):
    found = opened(soap(fields, operation).replace("<CallBack>1</CallBack>", "").encode())
    return asked(found), found.heading.remarks


@pytest.mark.parametrize(
    ("written", "meant", "value"),
    [
        ("EarlistDeliveryTime", "EarliestDeliveryTime", "P1D"),
        ("earliest_delivery_time", "EarliestDeliveryTime", "P1D"),
        ("ExpireDate", "ExpiryDate", "P1D"),
        ("ExpiryTime", "ExpiryDate", "P1D"),
        ("DeliveryReprot", "DeliveryReport", "true"),
        ("ReadReport", "ReadReply", "true"),
        ("Subjet", "Subject", "Hi"),
    ],
)
def test_a_near_miss_is_taken_unless_the_right_name_is_there(written, meant, value):
    wrong, right = (f"<{name}>{value}</{name}>" for name in (written, meant))
    expected, _ = with_remarks(TO + right)
    assert expected != with_remarks(TO)[0]
    assert with_remarks(TO + wrong) == (expected, [f"read {written} as {meant}"])
    assert with_remarks(TO + wrong + right) == (expected, [f"ignored {written}"])


@pytest.mark.parametrize(
    ("field", "named"),
    [
        ("<CPID>1</CPID>", "CPID"),
        ("<DeliveryReportURL>http://h/</DeliveryReportURL>", "DeliveryReportURL"),
        ("<ReplyChargingID>1</ReplyChargingID>", "ReplyChargingID"),
        ("<DeliveryCondition><DC>1</DC></DeliveryCondition>", "DeliveryCondition"),
        ("<ContentClass>text</ContentClass>", "ContentClass"),
        ("<SenderIdentification><Password>x</Password></SenderIdentification>", "Password"),
        ("<TimeStamp>2024년 7월 3일 수요일</TimeStamp>", "TimeStamp '2024년"),
        (f"<TimeStamp>{'x' * 2000}</TimeStamp>", "TimeStamp 'xxx"),
        ("<DistributionIndicator>0000</DistributionIndicator>", "DistributionIndicator '0000'"),
        ("<ReadReply>maybe</ReadReply>", "ReadReply 'maybe'"),
        ("<Priority>Urgent</Priority>", "Priority 'Urgent'"),
        ("<MessageClass>137</MessageClass>", "MessageClass '137'"),
        ("<Subject/><Subject>b</Subject>", "every Subject but the first"),
        ('<Content allowAdaptations="never"/>', "allowAdaptations 'never'"),
        ('<Content type="image"/>', "the attribute Content/@type"),
    ],
    ids=range(15),
)
def test_what_is_ignored_is_named_and_changes_nothing(field, named):
    submit, (remark,) = with_remarks(TO + field)
    assert remark.startswith(f"ignored {named}")
    assert submit == with_remarks(TO)[0]


def test_what_one_operation_reads_another_may_ignore():
    _, remarks = with_remarks("<MessageID>M</MessageID><Subject>new</Subject>", "ReplaceReq")
    assert remarks == ["ignored Subject"]


def test_a_toolkits_empty_fields_and_types_draw_no_remark():
    xsi = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
    fields = (
        f'<ReplyCharging {xsi} xsi:nil="true"/><Subject {xsi} xsi:type="string"/><ContentClass/>'
    )
    assert with_remarks(TO + fields + "<Content/>") == with_remarks(TO)
    assert with_remarks(TO)[1] == []


def test_a_toolkits_wrappers_hide_nothing():
    to = "<Recipients><To><item><Number>1</Number></item></To><Number>2</Number></Recipients>"
    xml = soap(to).replace("<m:TransactionID/>", "<Security/>")
    xml = xml.replace("<e:Body>", "<e:Body><Submit>").replace("</e:Body>", "</Submit></e:Body>")
    found = opened(xml.encode())
    assert asked(found).recipients == ("1", "2")
    assert found.heading.remarks[1:] == ["ignored CallBack", "ignored Security"]


@pytest.mark.parametrize(
    "written",
    [
        "<EarliestDelivery>P1D</EarliestDelivery>",
        "<EarliestDeliveryTime/><EarlistDeliveryTime>P1D</EarlistDeliveryTime>",
        "<EarliestDeliveryTime><Relative>P1D</Relative></EarliestDeliveryTime>",
    ],
)
def test_a_delivery_time_is_found_however_it_is_wrapped(written):
    assert read(TO + written).deliver_at == When(86400, True)


def test_what_asks_for_nothing_refuses_nothing():
    fields = TO.replace("</To>", "</To><Group/>") + "<ReplyCharging>false</ReplyCharging>"
    assert read(fields).recipients == ("1",)
