import io

import pytest
import zeep
from lxml import etree

from mmscodecs.errors import Problem, Refusal
from mmscodecs.mm7 import writing
from mmscodecs.mm7.envelope import Heading
from mmscodecs.operations import Accepted
from proxylets.mm7_codec.wsdl import describe
from tests.peers import DATA, needs_data

ADDRESS = "http://127.0.0.1:8080/mm7"
OPERATIONS = ["Submit", "Replace", "Cancel", "extendedReplace", "extendedCancel"]
XS = {"xs": "http://www.w3.org/2001/XMLSchema"}


def own_schema():
    return etree.fromstring(describe(ADDRESS)).find(".//xs:schema", XS)


def test_the_address_is_escaped():
    address = """http://127.0.0.1/é?a=1&b="/><x y='"""
    found = etree.fromstring(describe(address + "\x00")).find(".//{*}address")
    assert found.get("location") == address


def test_a_toolkit_finds_the_operations_with_their_header_and_fault():
    client = zeep.Client(io.BytesIO(describe(ADDRESS)))
    operations = client.wsdl.services["MM7Service"].ports["MM7Port"].binding.all()
    assert list(operations) == OPERATIONS
    for operation in operations.values():
        assert "TransactionID" in operation.input.signature()
        assert list(operation.faults) == ["Refused"]


@pytest.mark.parametrize("operation", [f"{name}Req" for name in OPERATIONS])
def test_it_describes_what_the_relay_answers(operation):
    schema = etree.XMLSchema(etree.fromstring(etree.tostring(own_schema())))
    heading = Heading(operation, "t1")
    answer = etree.fromstring(writing.response(heading, Accepted("m1")).data)
    fault = etree.fromstring(writing.fault(heading, Refusal(Problem.DENIED, "no")).data)
    assert schema.validate(answer.find("{*}Body")[0]), schema.error_log
    assert schema.validate(fault.find(".//{*}RSErrorRsp")), schema.error_log


@needs_data
@pytest.mark.parametrize("operation", ["Submit", "Replace", "extendedReplace"])
def test_its_fields_are_the_standards_in_the_standards_order(operation):
    standard = etree.parse(DATA / "schema" / "REL-6-MM7-1-4.xsd")
    path = f"//xs:complexType[@name='{operation.lower()}ReqType']//xs:element/@name"
    common = ["MM7Version", "SenderIdentification"]
    theirs = dict.fromkeys([*common, *standard.xpath(path, namespaces=XS)])
    ours = own_schema().xpath(f"*[@name='{operation}Req']//xs:element/@name", namespaces=XS)
    assert len(ours) >= 10
    assert ours == [name for name in theirs if name in ours]
