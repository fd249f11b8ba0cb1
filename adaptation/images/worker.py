"""The process that decodes media: `python -m adaptation.images.worker MAX_PIXELS TIMEOUT`."""

import json
import os
import resource
import signal
import sys
import time
import warnings
from contextlib import suppress

from PIL import Image, UnidentifiedImageError

from adaptation.images import converting, frames
from adaptation.images.headers import Size

_BASE_MEMORY = 1024**3  # of address space, much of it libraries and thread stacks
_MEMORY_PER_PIXEL = 16
_GRACE = 5


def serve(max_pixels: int, timeout: float) -> None:
    """Answer requests until the pipe closes, as it does when the relay dies."""
    _confine(max_pixels)
    Image.preinit()
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library that prints must not garble a reply
    while len(lengths := requests.read(frames.LENGTHS.size)) == frames.LENGTHS.size:
        head, data = map(requests.read, frames.LENGTHS.unpack(lengths))
        # The relay kills a worker that hangs; this is for when the relay is gone.
        signal.alarm(int(timeout) + _GRACE)
        replies.write(_answer(head, data))
        replies.flush()
        signal.alarm(0)


def _confine(max_pixels: int) -> None:
    memory = _BASE_MEMORY + _MEMORY_PER_PIXEL * max_pixels
    for limit, value in ((resource.RLIMIT_AS, memory), (resource.RLIMIT_CORE, 0)):
        with suppress(ValueError, OSError):  # already lower, or not on this system
            resource.setrlimit(limit, (value, value))
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    Image.MAX_IMAGE_PIXELS = max_pixels
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", Image.DecompressionBombWarning)


def _answer(head: bytes, data: bytes) -> bytes:
    try:
        request = json.loads(head)
        if request["job"] == "measure":
            return frames.pack({"size": converting.measure(data, request["source"])})
        job = (
            data,
            request["source"],
            request["target"],
            Size(*request["size"]),
            request["budget"],
        )
        started = time.process_time()
        if request["job"] == "slice":
            whole, count = Size(*request["whole"]), request["count"]
            converted = frames.joined(converting.slices(*job, whole, count))
        else:
            converted = converting.convert(*job)
        return frames.pack({"cpu": time.process_time() - started}, converted)
    except UnidentifiedImageError:
        return frames.pack({"error": "its header is damaged, or it is not an image"})
    except Exception as error:  # decoders raise every kind
        return frames.pack({"error": f"{type(error).__name__}: {error}"[:200]})


if __name__ == "__main__":
    serve(int(sys.argv[1]), float(sys.argv[2]))
