from contextlib import suppress
from datetime import UTC

from hypothesis import given
from hypothesis import strategies as st

from mmscodecs.errors import Refusal
from mmscodecs.rest import FORM, forms, requests

MULTIPART = "multipart/form-data; boundary=xyzzy"


def multipart(*sections):
    start = b"--xyzzy\r\nContent-Disposition: form-data; "
    return b"".join(b"%b%b\r\n\r\n%b\r\n" % (start, *each) for each in sections) + b"--xyzzy--\r\n"


AWKWARD = st.sampled_from(["", " ", "\r\n", "\n--", "To: me", "Content-Type: a/b", "é", "="])


@given(st.lists(AWKWARD).map("".join), st.binary(min_size=1))
def test_a_multipart_form_keeps_every_byte(text, data):
    body = multipart((b'name="Body"', text.encode()), (b'name="a"; filename="b"', data))
    form = forms.read("", MULTIPART, body)
    assert (form.one("Body"), form.files[0].data) == (text, data)


def test_a_forms_own_character_set_is_used():
    assert forms.read("", f"{FORM}; charset=iso-8859-1", b"Body=%E9+").one("Body") == "é "
    assert forms.read("", FORM, "Body=é".encode()).one("Body") == "é"


VALUES = st.text() | st.sampled_from(["0001-01-01", "9999-12-31T23:59-23:00", "http://[", "²", "٣"])


@given(st.dictionaries(st.sampled_from(requests.PARAMETERS), VALUES, max_size=2))
def test_any_values_give_a_submit_or_a_refusal(fields):
    form = forms.Form({name: [v] for name, v in ({"To": "1", "Body": "a"} | fields).items()})
    with suppress(Refusal):
        assert requests.creation(form, 1.8e9, UTC, 3600).submit.message.parts
