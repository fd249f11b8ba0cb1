import json
import subprocess

import pytest

from tests.peers import program


@pytest.fixture
def adapter(linking):
    pytest.importorskip("imageio_ffmpeg")
    return linking


@pytest.fixture
def ffprobe(tmp_path):
    def read(part):
        (tmp_path / "result").write_bytes(part.data)
        options = ["-v", "error", "-show_streams", "-show_format", "-count_frames", "-of", "json"]
        command = [program("ffprobe"), *options, tmp_path / "result"]
        found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        assert all(int(stream["nb_read_frames"]) for stream in found["streams"])
        return found["streams"], found["format"]

    return read
