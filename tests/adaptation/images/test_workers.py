import asyncio
import subprocess
import sys

import psutil
import pytest

from adaptation.adapter import Adapter
from adaptation.images import frames, pool
from mmscodecs.message import SMIL, Part, text_part
from tests.adaptation.samples import adapt, attachment, message_of, opened, phone, slide_show
from tests.peers import PHOTO
from tests.running import until

SMALL = phone(sides=(160, 120))
# The real worker, but with a decoder that misbehaves on a part that ends with FAULT.
FAULTY_WORKER = """
import os, signal, sys
from adaptation.images import converting, worker
convert = converting.convert
converting.convert = lambda data, *a: {fault} if data.endswith(b"FAULT") else convert(data, *a)
worker.serve(int(sys.argv[1]), float(sys.argv[2]))
"""


class Cache:
    def __init__(self):
        self.kept = {}
        self.asked, self.filled = asyncio.Event(), asyncio.Event()

    async def part(self, key, build):
        self.asked.set()
        if key not in self.kept:
            self.kept[key] = await build()
            self.filled.set()
        return self.kept[key]


def faulty_adapter(monkeypatch, fault, **options):
    script = FAULTY_WORKER.format(fault=fault)
    monkeypatch.setattr(pool, "WORKER_COMMAND", (sys.executable, "-c", script))
    return Adapter(**options)


@pytest.mark.parametrize("data", [PHOTO[:5000], PHOTO[:30], b"", b"not a picture"], ids=len)
async def test_a_corrupt_image_costs_that_part_only(adapter, caplog, data):
    message = slide_show(attachment(data, name="bad.jpg"), attachment())
    result, lasting = await adapt(adapter, message, SMALL)
    assert lasting
    assert result.parts[1].data == b"[bad.jpg was left out: it could not be converted.]"
    assert opened(result.parts[2]).size == (160, 120)
    assert "cannot adapt 'bad.jpg'" in caplog.text


async def test_a_note_for_a_much_used_image_still_fits(adapter):
    smil = Part(SMIL, b"<smil><body>%b</body></smil>" % (b'<img src="a"/>' * 150))
    message = message_of(smil, attachment(PHOTO[:5000], name="a"))
    result, _ = await adapt(adapter, message, phone(size=5000))
    assert [part.content_type for part in result.parts] == ["text/plain"]


async def test_a_worker_that_crashes_is_replaced(monkeypatch, caplog):
    adapter, cache = faulty_adapter(monkeypatch, "os._exit(7)"), Cache()
    message = message_of(attachment(PHOTO + b"FAULT"), attachment())
    result, lasting = await adapt(adapter, message, SMALL, cache)
    await adapter.close()
    assert not lasting
    assert [part.content_type for part in result.parts] == ["text/plain", "image/jpeg"]
    assert list(cache.kept.values()) == [result.parts[1].data]
    assert "died with status 7" in caplog.text


async def test_a_worker_that_hangs_is_killed(monkeypatch, caplog):
    before = psutil.Process().children()
    adapter = faulty_adapter(monkeypatch, "signal.pause()", timeout=0.3)
    result, lasting = await adapt(adapter, message_of(attachment(PHOTO + b"FAULT")), SMALL)
    assert set(psutil.Process().children()) <= set(before)
    await adapter.close()
    assert not lasting and result.parts[0].content_type == "text/plain"
    assert "more than 0.3 seconds" in caplog.text


@pytest.mark.skipif(sys.platform != "linux", reason="RLIMIT_AS is not enforced")
async def test_a_workers_memory_is_limited(monkeypatch, caplog):
    adapter = faulty_adapter(monkeypatch, "bytes(3 << 30)[:1]")
    await adapt(adapter, message_of(attachment(PHOTO + b"FAULT")), SMALL)
    await adapter.close()
    assert "MemoryError" in caplog.text


def test_a_worker_ends_when_its_pipe_closes():
    request = frames.pack({"job": "measure", "source": "image/jpeg"}, PHOTO)
    command = [*pool.WORKER_COMMAND, "2000000", "20"]
    done = subprocess.run(command, input=request, capture_output=True, timeout=30, check=True)
    assert (done.stdout, done.stderr) == (frames.pack({"size": [1280, 960]}), b"")


async def test_a_worker_starts_when_needed_and_stops_when_idle(adapter, monkeypatch):
    def workers():
        return set(psutil.Process().children()) - before

    before = set(psutil.Process().children())
    await adapter.start()
    await adapt(adapter, slide_show(attachment()))
    assert not workers()
    await adapt(adapter, message_of(attachment()), SMALL)
    assert len(workers()) == 1
    monkeypatch.setattr(pool, "IDLE_SECONDS", 0)
    await adapt(adapter, message_of(attachment()), SMALL)
    await until(lambda: not workers())
    assert (await adapt(adapter, message_of(attachment()), SMALL)).lasting


def test_the_usual_parts_load_neither_pillow_nor_libmagic():
    script = "import sys, adaptation.adapter, adaptation.handsets.profiles\n"
    script += "from adaptation.survey import examine, Part\n"
    script += "for data in b'GIF89a', b'#!AMR\\n', b'1234ftyp3gp4':\n"
    script += "    examine(Part('video/3gpp', data))\n"
    script += "sys.exit('PIL' in sys.modules or 'magic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


async def test_simultaneous_callers_share_one_conversion(adapter, conversions):
    await adapter.start()
    message = slide_show(attachment())
    results = await asyncio.gather(*(adapt(adapter, message, SMALL) for _ in range(10)))
    assert (len(set(results)), len(conversions)) == (1, 1)


async def test_a_conversion_outlives_its_caller_and_serves_another_message(adapter, conversions):
    cache = Cache()
    caller = asyncio.create_task(adapt(adapter, slide_show(attachment()), SMALL, cache))
    await cache.asked.wait()
    caller.cancel()
    await asyncio.wait_for(cache.filled.wait(), 30)
    result, _ = await adapt(adapter, message_of(attachment(), text_part("New")), SMALL, cache)
    assert [result.parts[0].data] == list(cache.kept.values())
    assert len(conversions) == 1


async def test_closing_in_the_middle_of_work_leaves_no_process():
    before = psutil.Process().children()
    adapter, cache = Adapter(workers=2), Cache()
    await adapter.start()
    caller = asyncio.create_task(adapt(adapter, slide_show(attachment()), SMALL, cache))
    await cache.asked.wait()
    await adapter.close()
    await asyncio.wait([caller])
    assert set(psutil.Process().children()) <= set(before)
