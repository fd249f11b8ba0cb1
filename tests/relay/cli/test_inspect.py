import pytest
from typer.testing import CliRunner

from mmscodecs import wappush
from mmscodecs.message import Message, text_part
from mmscodecs.mm1 import pdu, replies
from mmscodecs.mm1.fields import V1_2
from mmscodecs.mm7 import writing
from mmscodecs.mm7.envelope import Dialect
from relay.cli import app
from tests.peers import data_files

MESSAGE = Message((text_part("hello " * 50),), "m1", "+15550100001", subject="Lunch")
MM1 = replies.recipient_head("t1", V1_2) + replies.shared_body(MESSAGE)
MM7 = writing.deliver(writing.Call(Dialect(), "t1", "relay"), MESSAGE, "4040").data


@pytest.fixture
def inspect(tmp_path):
    def run(data):
        (tmp_path / "capture").write_bytes(data)
        return CliRunner().invoke(
            app, ["inspect", str(tmp_path / "capture")], catch_exceptions=False
        )

    return run


@pytest.mark.parametrize("path", data_files("mm1/*"))
def test_real_pdus(inspect, path):
    result = inspect(path.read_bytes())
    assert result.exit_code == 0, result.output
    assert result.stdout.startswith("m-")
    assert "part 1: " in result.stdout


@pytest.mark.parametrize("path", data_files("mm7/*"))
def test_real_mm7_bodies(inspect, path):
    result = inspect(path.read_bytes())
    assert result.exit_code == 0, result.output
    assert "MM7Version" in result.stdout
    assert ("part 1: " in result.stdout) == (path.suffix == ".mime")


@pytest.mark.parametrize("reference", [0, 0x8C, ord("<")])
def test_a_wap_push(inspect, reference):
    report = replies.delivery_report("m1", "+15550100002", "retrieved", 86_400, V1_2)
    shown = inspect(wappush.to_sms(report, reference)[0].data).stdout
    for words in ("WAP push", "m-delivery-ind", "+15550100002\n", "1970-01-02 00:00:00", "1.2"):
        assert words in shown


@pytest.mark.parametrize("data", [MM1, MM7], ids=["mm1", "mm7"])
def test_a_cut_file_shows_what_came_before_and_the_cause(inspect, data):
    assert "| hello hello" in inspect(data).stdout
    result = inspect(data[:-200])
    assert result.exit_code == 1
    assert "Lunch" in result.stdout
    assert "cut short" in result.stderr


@pytest.mark.parametrize("data", [MM1, MM7, MM7[MM7.index(b"<?xml") :]], ids=["mm1", "mm7", "xml"])
def test_a_cut_anywhere_is_one_line(inspect, data):
    for length in range(0, len(data) - 5, 37):
        result = inspect(data[:length])
        assert len(result.stderr.splitlines()) == result.exit_code, length


def test_text_stays_text(inspect):
    headers = {"message-type": "m-send-req", "subject": "[/bold] :smile:", "date": 1 << 62}
    shown = inspect(pdu.encode(headers, [text_part("[red]a\x1b[2Jb\x9bc\nd")])).stdout
    assert "[/bold] :smile:" in shown
    assert "    | [red]a [2Jb c\n    | d\n" in shown


def test_a_missing_file_and_one_of_another_kind(inspect, tmp_path):
    missing = CliRunner().invoke(app, ["inspect", str(tmp_path / "none")])
    assert (missing.exit_code, "cannot read" in missing.stderr) == (1, True)
    assert "not an MM1 PDU" in inspect(b"\xff\xd8\xff\xe0 a JPEG").stderr
