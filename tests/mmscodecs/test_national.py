"""The quick reading of national numbers, against phonenumbers' own."""

import random
import subprocess
import sys

import phonenumbers
import pytest

from mmscodecs.addresses import Numbering
from mmscodecs.national import country


def typed(region, count):
    """Numbers near the country's real ones, after each prefix that a caller might add."""
    chance, home = random.Random(region), country(region)
    examples = (phonenumbers.example_number_for_type(region, kind) for kind in range(11))
    real = [phonenumbers.national_significant_number(each) for each in examples if each]
    starts = ["", "", home.trunk_prefix, home.code, home.code + home.trunk_prefix, "0", "00", "011"]
    for _ in range(count):
        model = chance.choice(real)
        kept = chance.choice((0, 1, 2, 3, len(model)))
        length = max(len(model) + chance.choice((0, 0, 0, 0, -1, 1, -3, 3)), kept + 1, 7)
        yield (
            chance.choice(starts)
            + model[:kept]
            + "".join(chance.choices("0123456789", k=length - kept))
        )


@pytest.mark.parametrize("count", [25, pytest.param(600, marks=pytest.mark.long)])
def test_every_country_reads_as_the_library_does(count):
    for region in sorted(phonenumbers.SUPPORTED_REGIONS):
        home = country(region)
        for digits in typed(region, count):
            assert home.read(digits) == home.read_by_library(digits), (region, digits)


@pytest.mark.parametrize(
    ("numbering", "written", "normal"),
    [
        (Numbering("US", ("+1555",)), "5551230001", "+15551230001"),
        (Numbering("US", ("+1555",)), "15551230001", "+15551230001"),
        (Numbering("US", ("+1555",)), "(212) 555-0100", "+12125550100"),
        (Numbering("GB"), "07700900123", "+447700900123"),
        (Numbering("GB"), "447700900123", "+447700900123"),
        (Numbering("DE", ("+49151",)), "01701234567", "+491701234567"),
        (Numbering("ES"), "612345678", "+34612345678"),
    ],
)
def test_numbers_as_phones_type_them_need_no_parser(monkeypatch, numbering, written, normal):
    monkeypatch.delattr(phonenumbers, "parse")
    assert numbering.normalise(written) == normal


def test_the_library_is_not_loaded_for_numbers_that_do_not_need_it():
    code = (
        "import sys; from mmscodecs.addresses import *\n"
        "Numbering().normalise('+15551230001'), PrivateNumbering().normalise('9075550111')\n"
        "sys.exit('phonenumbers' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
