"""Validation against 3GPP's MM7 schema and W3C's for the SOAP envelope."""

from functools import cache

import pytest
from lxml import etree

from tests.peers import DATA

SOAP = "http://schemas.xmlsoap.org/soap/envelope/"
MM7 = "http://www.3gpp.org/ftp/Specs/archive/23_series/23.140/schema/REL-6-MM7-1-4"


class _LocalEnvelope(etree.Resolver):
    def resolve(self, url, public_id, context):
        if url.startswith("http"):
            return self.resolve_filename(str(DATA / "schema" / "soap-envelope.xsd"), context)
        return None


@cache
def _schema():
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(_LocalEnvelope())
    return etree.XMLSchema(etree.parse(DATA / "schema" / "REL-6-MM7-1-4.xsd", parser))


def assert_valid(xml_bytes):
    """Check a whole envelope in the REL-6-MM7-1-4 namespace. Skips without the schema."""
    if not (DATA / "schema").is_dir():
        pytest.skip("../shared/data is absent")
    root = etree.fromstring(xml_bytes)
    # SOAP's schema passes over what it does not know, so each payload is checked by itself too.
    header = root.xpath("s:Header/*", namespaces={"s": SOAP})
    body = root.xpath("s:Body/*[not(self::s:Fault)] | */s:Fault/detail/*", namespaces={"s": SOAP})
    assert header, "no TransactionID"
    assert body, "no MM7 element in the Body"
    for element in (root, *header, *body):
        assert _schema().validate(element), str(_schema().error_log)
