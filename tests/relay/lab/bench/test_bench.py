"""The benchmarks, shrunk: that they run and check their own work. No figure is judged."""

import os
import subprocess
import sys
from contextlib import AsyncExitStack

import pytest

from relay.lab import samples
from relay.lab.bench import costs as bench
from relay.lab.bench import large_messages, load, scale, video
from tests.adaptation.samples import generate
from tests.peers import ROOT


@pytest.fixture
def small(tmp_path):
    return bench.Bench(tmp_path, samples.made_up_models(3), rounds=1)


async def test_every_interface_carries_a_large_message(small):
    lines = [line async for line in large_messages.sizes(small, megabytes=[0.1], total=0.1)]
    ways = [f"MM{n} {way}" for n in (7, 3, 4) for way in ("IN", "OUT")]
    assert [line.partition(",")[0] for line in lines] == ["MM1", *ways]


async def test_one_to_one_messages_are_timed_during_a_broadcast(small):
    (line,) = [line async for line in scale.recipients(small, [30])]
    assert line.startswith("30 recipients") and "nan" not in line


def test_the_memory_of_children_counts():
    command = [sys.executable, "-c", "held = b'x' * 80_000_000; print(flush=True); input()"]
    me = os.getpid()
    before = load.resident_bytes(me)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        during = load.resident_bytes(me)
        child.communicate(b"\n")
    assert during - before > 60_000_000


@pytest.mark.long
async def test_another_build_runs_the_odd_workloads(small):
    async with AsyncExitStack() as stack:
        relay = await small.relay(stack, "sqlite+memory", ROOT, messages={"grace": 0})
        await relay.one_to_one_deleted(3)
        await relay.lone(2)
        assert len(await relay.longest_waits(1500)) == 3
        assert (await relay.net.metrics())[
            'jobs_total{kind="notify",link="handset",outcome="sent"}'
        ] >= 8


@pytest.mark.long
async def test_a_clip_is_converted_for_each_handset_beside_plain_ffmpeg(tmp_path):
    lines = [line async for line in video.measure(None, seconds=0.3, rounds=1)]
    assert len(lines) == 3 and all("of plain decoding" in line for line in lines)
    assert "H.264 High" in lines[0] and "H.263" in lines[2]
    generate(tmp_path / "small.mp4", "-f lavfi -i testsrc2=s=64x64:d=0.2 -c:v mpeg4")
    with pytest.raises(video.MediaError, match="not converted: Unchanged"):
        await anext(video.measure(tmp_path / "small.mp4", 0, 1))
