import pytest

from adaptation.documents.forms import Forms
from mmscodecs.message import Part
from tests.adaptation.samples import (
    PLACE,
    adapt,
    attachment,
    card,
    contact,
    has_link,
    invitation,
    message_of,
    phone,
    slide_show,
)
from tests.adaptation.test_messages import slides

PLAIN = phone("image/jpeg", size=30_000)
ORGANISER = phone("text/x-vcard", "text/x-vcalendar", size=30_000)
ANN = "Contact: Ann Öz\nPhone: +15551"
DINNER = "Event: Dîner, chez Ann\nStarts: 2030-07-01 18:30 Europe/Paris\nWhere: Paris"
QUOTED = card("N;CHARSET=ISO-8859-1;ENCODING=QUOTED-PRINTABLE:=D6=\r\nz;Ann", "TEL:tel:+15551")


async def received(adapter, data, label, model):
    result, _ = await adapt(adapter, message_of(attachment(data, label, "a.dat")), model)
    return result.parts[0], has_link(result)


@pytest.mark.parametrize(
    ("data", "label", "words"),
    [
        (
            PLACE,
            "text/x-vlocation",
            "Location: Current Location\nLink: http://maps.example/?ll=48.85,2.29",
        ),
        (contact(100_000), "text/vcard", ANN),
        (contact().replace(b"\r\n", b"\n"), "application/octet-stream", ANN),
        (contact().decode().encode("utf-16"), "text/x-vcard", ANN),
        (QUOTED, "text/x-vcard", ANN),
        (contact() * 2, "text/x-vcard", f"{ANN}\n\n{ANN}"),
        (invitation(), "text/calendar", DINNER),
        (b"<p>Hi <b>there</b></p><script>x</script>", "text/html", "Hi there"),
    ],
    ids=range(8),
)
async def test_what_a_phone_cannot_open_is_given_as_text(linking, data, label, words):
    part, linked = await received(linking, data, label, PLAIN)
    assert (part.content_type, part.data.decode(), linked) == ("text/plain", words, True)


@pytest.mark.parametrize("label", ["text/csv", "application/json", "application/octet-stream"])
async def test_text_under_another_label_loses_nothing(linking, label):
    part, linked = await received(linking, "é,1".encode(), label, PLAIN)
    assert (part.content_type, part.data.decode(), linked) == ("text/plain", "é,1", False)


async def test_a_long_file_is_cut_and_a_binary_one_is_left_out(linking):
    part, linked = await received(linking, b"a,b\n" * 20_000, "text/csv", PLAIN)
    assert part.data.startswith(b"a,b\n" * 5000) and b"too long" in part.data and linked
    part, linked = await received(linking, b"\1\2\3", "application/octet-stream", PLAIN)
    assert b"cannot open" in part.data and linked


@pytest.mark.parametrize("label", ["text/vcard", "text/directory", "application/octet-stream"])
async def test_a_contact_is_relabelled(linking, label):
    part, linked = await received(linking, contact(5000), label, ORGANISER)
    assert (part.content_type, part.data, linked) == ("text/x-vcard", contact(5000), False)


@pytest.mark.parametrize("fold", [b"\r\n ", b"\r\n"])
async def test_a_large_contact_loses_only_its_photo(linking, fold):
    data = contact(100_000).replace(b"\r\n ", fold)
    part, linked = await received(linking, data, "text/vcard", ORGANISER)
    assert (part.content_type, part.data, linked) == ("text/x-vcard", contact(), True)


async def test_an_invitation_becomes_a_vcalendar_in_utc(linking):
    part, _ = await received(linking, invitation(), "text/calendar", ORGANISER)
    assert (part.content_type, part.name) == ("text/x-vcalendar", "a.vcs")
    assert part.data.decode().split("\r\n") == [
        *("BEGIN:VCALENDAR", "VERSION:1.0", "BEGIN:VEVENT", "DTSTART:20300701T163000Z"),
        "SUMMARY;CHARSET=UTF-8;ENCODING=QUOTED-PRINTABLE:D=C3=AEner, chez Ann",
        *("LOCATION:Paris", "END:VEVENT", "END:VCALENDAR", ""),
    ]


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (invitation("RRULE:FREQ=WEEKLY"), "Repeats: FREQ=WEEKLY"),
        (invitation("STATUS:CANCELLED"), "Status: CANCELLED"),
        (invitation().replace(b"VERSION", b"METHOD:CANCEL\r\nVERSION"), "Cancelled"),
        (invitation(start='DTSTART;TZID="Romance: Time":20300701T183000'), "18:30 Romance: Time"),
        (invitation(start="DTSTART;TZID=../zone:20300701T183000"), "18:30 ../zone"),
    ],
    ids=range(5),
)
def test_an_event_that_vcalendar_would_falsify_is_only_told(data, said):
    forms = Forms(Part("text/calendar", data))
    assert not forms.vcalendar and said in forms.text.decode()


async def test_the_text_gets_a_slide_beside_the_caption(linking):
    result, _ = await adapt(linking, slide_show(attachment(PLACE, "text/x-vlocation", "a")), PLAIN)
    assert slides(result) == [[("text", name)] for name in ("text.txt", "file.txt", "link.txt")]
