import re

import pytest

from adaptation.images.pool import MediaError
from relay.lab.simulation import live, media
from relay.lab.simulation.calls import Calls
from relay.lab.simulation.library import LIBRARY
from relay.lab.simulation.population import Population, made_up_models
from relay.lab.simulation.traffic import Sending
from relay.lab.simulation.workload import Workload


def tiny(**changes):
    workload = Workload(broadcasts=20, audience=0.5, photo=0, late=0.5, twice=0.3, **changes)
    return Population(workload, 12, made_up_models(5, 1), 1)


@pytest.mark.long
async def test_a_real_relay_passes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert await live.main(tiny(replaced=0.5, cancelled=0.4), live.Length(16)) == 0
    report = capsys.readouterr().out
    assert re.search(r"Retrievals checked\W+([1-9]\d+)\W+\1\W", report)
    assert re.search(r"Hit ratio\W+[1-9][\d.]+%[^-\d]+-", report)
    assert "ReplaceReq" in report and "CancelReq" in report
    assert not list(tmp_path.iterdir())


async def test_a_replace_that_changes_nothing_is_caught(tmp_path, monkeypatch, capsys):
    async def ignoring_replace(self, operation, *rest):
        return (1000, "") if operation == "ReplaceReq" else await mm7(self, operation, *rest)

    mm7 = Calls.mm7
    monkeypatch.setattr(Calls, "mm7", ignoring_replace)
    monkeypatch.chdir(tmp_path)
    assert await live.main(tiny(replaced=1, cancelled=0, sound=0, video=0), live.Length(6)) > 0
    assert "out of date" in capsys.readouterr().out


async def test_without_ffmpeg_clips_are_left_out(tmp_path, monkeypatch):
    async def absent(_):
        raise MediaError("it is not installed", lasting=True)

    monkeypatch.setattr(media, "find", absent)
    files, video, picture = media.Media(), LIBRARY["video"][0], LIBRARY["picture"][0]
    await files.make([video, picture], tmp_path)
    assert "not installed" in files.left_out
    assert len(files.parts(Sending(0, 0, (1,), video), 0)) == 2
    first, second = (files.parts(Sending(n, 0, (1,), picture), 0)[1] for n in range(2))
    assert first.data != second.data
