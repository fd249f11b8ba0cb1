"""`mmsrelay demo`: a broadcast to several kinds of handset, replaced half way."""

import io
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from rich.console import Console
from rich.table import Table

from mmscodecs.message import PLAIN_TEXT, Part
from relay.config.model import Config
from relay.lab import samples
from relay.lab.network import Network, network, number
from relay.service import start
from store.clock import Clock

_HANDSETS = 240
_KINDS = {
    "2002 phone: GIF only, 30 kB": samples.profile(30_720, "160x120", ["image/gif"]),
    "2004 phone: QVGA, 50 kB": samples.profile(51_200, "320x240"),
    "2006 phone: VGA, 100 kB": samples.profile(102_400, "640x480"),
    "2008 phone: VGA, 300 kB": samples.profile(307_200, "640x480"),
    "Smartphone: 3 MP, 1 MB": samples.profile(1_048_576, "2048x1536"),
    "Unknown: dead profile": b"",
}


async def main() -> None:
    console = Console(highlight=False)
    with TemporaryDirectory(prefix="mmsrelay-demo-") as folder:
        async with network() as net:
            net.profiles = {str(index): profile for index, profile in enumerate(_KINDS.values())}
            config = Config.model_validate(net.settings(Path(folder)))
            async with start(config, Clock(), io.StringIO()):
                console.print(f"A relay is running at {config.base_url}.")
                received = await _story(net, console)
                metrics = await net.metrics()
    table = Table("Handset", "Count", "Picture", "Text")
    for (kind, picture, text), count in sorted(received.items()):
        table.add_row(kind, str(count), picture, text)
    console.print(table)
    hits, conversions = metrics['cache_requests_total{result="hit"}'], metrics["adaptations_total"]
    converted = sum(n for (_, picture, _), n in received.items() if picture != "as sent")
    console.print(f"{hits:.0f} of {_HANDSETS} retrievals were served whole from the cache.")
    console.print(
        f"{converted} handsets needed a converted picture: {conversions:.0f} conversions."
    )


async def _story(net: Network, console: Console) -> Counter[tuple[str, str, str]]:
    numbers = [number(index) for index in range(_HANDSETS)]
    message_id = await net.broadcast(numbers, samples.picture_message("Match at 3"))
    console.print(f"A VASP sends a 1280x960 photo to {_HANDSETS} handsets.")
    received: Counter[tuple[str, str, str]] = Counter()
    for index in range(_HANDSETS):
        if index == _HANDSETS // 2:
            parts = samples.picture_message("Match at 4")
            await net.mm7("ReplaceReq", f"<MessageID>{message_id}</MessageID>", parts)
            console.print("When half have fetched it, the VASP replaces its text.")
        model = index % len(_KINDS)
        handset = net.handset(numbers[index], str(model))
        push = (await net.pushes[handset.number].get()).headers
        got = (await handset.fetch(push["content-location"])).parts or ()
        await handset.acknowledge(push["transaction-id"])
        picture = next(part for part in got if part.content_type.startswith("image/"))
        text = next(part.data.decode() for part in got if part.content_type == PLAIN_TEXT)
        received[list(_KINDS)[model], _describe(picture), text] += 1
    return received


def _describe(picture: Part) -> str:
    if picture.data == samples.PHOTO:
        return "as sent"
    with Image.open(io.BytesIO(picture.data)) as image:
        return f"{image.format} {image.width}x{image.height}, {len(picture.data) // 1024} kB"
