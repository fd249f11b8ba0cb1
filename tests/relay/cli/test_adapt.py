import pytest
from PIL import Image
from typer.testing import CliRunner

from relay.cli import app
from relay.lab.samples import profile
from tests.peers import DATA, PHOTO, needs_data


@pytest.fixture
def adapt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "photo.jpg").write_bytes(PHOTO)
    (tmp_path / "phone.xml").write_bytes(profile(30_720, "640x480"))
    return lambda *arguments: CliRunner().invoke(app, ["adapt", *map(str, arguments)])


def test_it_gives_each_step_its_reason_and_writes_the_result(adapt, tmp_path):
    result = adapt("photo.jpg", "--profile", "phone.xml", "--out", "out")
    assert result.exit_code == 0
    assert "1280x960 is larger than 640x480; the message must fit 30720 bytes" in result.output
    assert "Converted to JPEG, 640x480, at most" in result.output
    assert max(Image.open(tmp_path / "out" / "photo.jpg").size) <= 640
    assert 20_000 < (tmp_path / "out" / "message.mms").stat().st_size <= 30_720


@needs_data
def test_it_takes_a_real_pdu_and_a_content_class(adapt):
    result = adapt(DATA / "mm1" / "iPhone.mms", "--profile", "image-basic")
    assert (result.exit_code, "larger than 160x120" in result.output) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["gone.jpg"], "gone.jpg: No such file"),
        (["photo.jpg", "--profile", "gone.xml"], "gone.xml: No such file"),
        (["photo.jpg", "--profile", "photo.jpg"], "not a UAProf profile"),
        (["photo.jpg", "--out", "phone.xml"], "phone.xml"),
    ],
)
def test_a_fault_is_one_line_with_its_cause(adapt, arguments, cause):
    result = adapt(*arguments)
    assert result.exit_code == 1
    assert cause in result.stderr
    assert result.stderr.count("\n") == 1
