import pytest

from mmscodecs.addresses import Numbering
from relay.importing.entries import read_entries
from relay.importing.sheet import SheetError
from store.subscribers.built_in import Entry
from tests.relay.cli.test_subscribers import subscribers
from tests.running import ALICE, BOB, CAROL

OURS = Numbering("US", ("+1555",))
PLAIN = f"Name,Number,State,No MMS\nZoë,{ALICE},active,\nBob,{BOB},barred,yes\n"
SAVED = {
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "semicolons": PLAIN.replace(",", ";").replace("Bob", "Ng, Bob, Jr").encode(),
    "tabs": PLAIN.replace(",", "\t").replace("\n", "\r").encode(),
    "declared": ("sep=:\r\n" + PLAIN.replace(",", ":")).encode("utf-8-sig"),
    "title": ("Subscribers, all,\nExported,2030-01-31\n\n,,,\n" + PLAIN + ",,,\n").encode(),
    "no header": f"Our people\n{ALICE}\tactive\n{BOB}\tbarred\tno-mms\n".encode(),
    "order": f"MMS;STATUS;msisdn\n;Active;{ALICE}\nFALSE;BARRED;{BOB}".encode(),
    "yes or no": f"Handy,Barred,no_mms\n{ALICE},no,\n{BOB},x,1".encode(),
    "suspended": f"Number,Suspended?,No MMS\n{ALICE},no,\n{BOB},yes,1".encode(),
    "two bars": f"Number,Status,Is disabled,Locked,MMS\n{ALICE},,0,0,\n{BOB},active,0,1,0".encode(),
    "other states": f"Number,Line status,MMS\n{ALICE},Active,\n{BOB},Suspended,no".encode(),
    "joined": (PLAIN + PLAIN).encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_list_reads_the_same_however_it_was_saved(name):
    entries, refusals, _ = read_entries(SAVED[name], OURS)
    assert (entries, refusals) == ([Entry(ALICE, "active"), Entry(BOB, "barred", False)], [])


@pytest.mark.parametrize(
    ("numbering", "cell", "number"),
    [
        *((OURS, cell, ALICE) for cell in ("(555) 123-0001", f"'{ALICE}", f'="{ALICE}"')),
        *((OURS, cell, ALICE) for cell in ("15551230001.0", '"15,551,230,001"', "5551230001")),
        (Numbering("US"), "5551230001", ALICE),
        (Numbering("GB"), "7400123456", "+447400123456"),
        (Numbering("GB"), "447400123456", "+447400123456"),
        (Numbering("DE"), "0170/1234567", "+491701234567"),
        (Numbering("DE"), "491701234567", "+491701234567"),
        (Numbering("US"), "(659) 234-5678", "+16592345678"),
        (Numbering("US", ("+1659",)), "6592345678", "+16592345678"),
    ],
)
def test_numbers_as_they_are_typed(numbering, cell, number):
    assert read_entries(cell.encode(), numbering)[:2] == ([Entry(number)], [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"1.555E+10\n{BOB}", "row 1: '1.555E+10' is in scientific notation"),
        (f"{BOB};a\n\n1,555E+10;b", "row 3: '1,555E+10' is in scientific notation"),
        ("6592345678", "could be +16592345678 or +6592345678"),
        (f"+1555CALL\n{BOB}", "row 1: '+1555CALL' is not a phone number"),
        (f"-678\n{BOB}", "row 1: '-678' is a sum"),
        (f"{BOB},active\n{BOB},barred", f"row 2: {BOB} is also in row 1, with a different state"),
        (f"number,state\n{BOB},paused", "row 2: 'paused' is no known state"),
        (f"number,mms\n{BOB},maybe", "row 2: 'maybe' is neither yes nor no"),
        (f"number,name\n{BOB},Bob\n,Eve", "row 3: the number is missing"),
        (f"number,name\n{BOB},Ng,Bob", "row 2: it has more cells"),
    ],
)
def test_an_ambiguous_row_is_refused(text, cause):
    (refusal,) = read_entries(text.encode(), Numbering()).refusals
    assert cause in refusal


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{ALICE},{BOB}", "row 1: column 1 and column 2 could each be the number"),
        (f"Phone,Mobile\n{ALICE},{BOB}", "'Mobile'. could each be the number"),
        (f'{ALICE},"Al\n{BOB},Bob', "row 1: a quotation mark"),
        (f"bob,barred\n{ALICE},active", "row 1: it has a state but no phone number"),
        ("PK\3\4", "workbook"),
        ("", "no phone number"),
    ],
)
def test_an_unreadable_file_is_refused(text, cause):
    with pytest.raises(SheetError, match=cause):
        read_entries(text.encode(), OURS)


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
async def test_an_import_is_whole_and_lifts_only_the_bars_it_names(kind, tmp_path, request):
    config, file = tmp_path / "relay.yaml", tmp_path / "list.csv"
    url = request.getfixturevalue("postgres").new_database() if kind == "postgres" else "null"
    config.write_text(f"data_dir: data\nstore:\n  url: {url}")
    await subscribers(config, "add", "--no-mms", ALICE)
    await subscribers(config, "bar", ALICE, BOB)
    before = (await subscribers(config, "list")).stdout
    assert "No such file" in (await subscribers(config, "import", str(file))).stderr
    good = f"number,state\n{ALICE},\n{BOB},active\n{CAROL},\n"
    file.write_text(good + "4040,\n")
    result = await subscribers(config, "import", str(file))
    assert (result.exit_code, result.stderr[:6]) == (1, "row 5:")
    assert (await subscribers(config, "list")).stdout == before
    file.write_text(good)
    assert (await subscribers(config, "import", str(file))).exit_code == 0
    after = f"{ALICE}\tbarred\tno-mms\n{BOB}\tactive\n{CAROL}\tactive\n"
    assert (await subscribers(config, "list")).stdout == after
