"""`trace collect` and `trace observe`: packets in, records out."""

import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from ipaddress import ip_network
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import typer

from relay.cli.common import fail, need_lab, settings
from relay.cli.lab.trace_options import KeyOption, PlainOption, anonymiser

if TYPE_CHECKING:
    from proxylets.trace.files import RecordWriter
    from relay.lab.trace.chain import Chain
    from relay.lab.trace.ip import Networks

Out = Annotated[str, typer.Option(metavar="TRACE", help="A file, - or tcp://HOST:PORT.")]
Read = Annotated[str, typer.Option(metavar="FILE", help="A pcap or pcapng file, or -.")]
Interface = Annotated[str, typer.Option(metavar="NAME", help="Capture live, until interrupted.")]
Filter = Annotated[
    str, typer.Option("--filter", metavar="EXPRESSION", help="For --interface, as for tcpdump.")
]
Exclude = Annotated[
    list[str] | None,
    typer.Option(metavar="ADDRESS", help="Leave out an address or a network. May be repeated."),
]


def collect(
    out: Out,
    read: Read = "",
    interface: Interface = "",
    only: Filter = "",
    exclude: Exclude = None,
    key: KeyOption = None,
    plain: PlainOption = False,
    country: Annotated[str, typer.Option(help="For numbers typed in national form.")] = "US",
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read numbers by this relay's `numbering`.")
    ] = None,
) -> None:
    """Rebuild HTTP exchanges from packets. TCP and ICMP events go to TRACE.events."""
    need_lab("dpkt")
    from mmscodecs.addresses import Numbering
    from mmscodecs.national import is_country
    from relay.lab.trace.collect import collector

    if not is_country(country.upper()):
        fail("--country takes a two-letter ISO code, as in US or GB")
    numbering = settings(config, uses=()).numbering.rules if config else Numbering(country.upper())
    networks, hider = _networks(exclude), anonymiser(key, plain)
    with _capturing(read, interface, only) as run:
        trace = run.writer(out)
        events = run.writer(f"{out}.events").write if _is_file(out) else lambda record: None
        run.through(
            collector(hider, trace.write, events, networks, run.losses, numbering),
            "exchanges",
        )


def observe(
    out: Out,
    read: Read = "",
    interface: Interface = "",
    only: Filter = "",
    exclude: Exclude = None,
    key: KeyOption = None,
    plain: PlainOption = False,
) -> None:
    """The light form of collect: each request's time, client, method and URL."""
    need_lab("dpkt")
    from relay.lab.trace.observe import observer

    networks, hider = _networks(exclude), anonymiser(key, plain)
    with _capturing(read, interface, only) as run:
        run.through(observer(hider, run.writer(out).write, networks, run.losses), "requests")


class _Run:
    """The input is opened first, so that a wrong one does not cost an earlier trace."""

    def __init__(self, stack: ExitStack, read: str, interface: str, only: str) -> None:
        from relay.lab.trace.capture import frames

        self.losses: Counter[str] = Counter()
        self.summary = ""
        self._stack, self._read = stack, read
        self._writers: list[RecordWriter] = []
        self._chain: Chain | None = None
        self._frames = frames(stack.enter_context(self._source(interface, only)), self.losses)

    def writer(self, target: str) -> "RecordWriter":
        from proxylets.trace.files import RecordWriter

        if Path(target).is_file() and self._read and Path(target).samefile(self._source_path()):
            fail(f"{target} is the capture itself: give another --out")
        try:
            self._writers.append(self._stack.enter_context(RecordWriter(target)))
        except (OSError, ValueError) as error:
            fail(f"cannot write to {target}: {getattr(error, 'strerror', None) or error}")
        return self._writers[-1]

    def through(self, chain: "Chain", noun: str) -> None:
        from relay.workers.tuning import tune_process

        tune_process()
        self._chain, chain.swept = chain, self._flush
        if not self._read:
            print("Capturing. Ctrl-C ends the trace.", file=sys.stderr)
        chain.run(self._frames)
        self.summary = f"{self._writers[0].count} {noun} from {chain.packets} packets"

    def _source_path(self) -> Path:
        return Path("/dev/stdin" if self._read == "-" else self._read)

    def _source(self, interface: str, only: str) -> AbstractContextManager[IO[bytes]]:
        from relay.lab.trace.live import listen

        if interface:
            return listen(interface, only, self._quiet, self.losses)
        if self._read == "-":
            return nullcontext(sys.stdin.buffer)
        try:
            return Path(self._read).open("rb", buffering=1 << 20)
        except OSError as error:
            fail(f"cannot read {self._read}: {error.strerror}")

    def _quiet(self) -> None:
        if self._chain:
            self._chain.sweep(time.time())

    def _flush(self) -> None:
        for writer in self._writers:
            writer.flush()


@contextmanager
def _capturing(read: str, interface: str, only: str) -> Iterator[_Run]:
    from relay.lab.trace.capture import CaptureError

    if bool(read) == bool(interface):
        fail("give either --read FILE or --interface NAME")
    if only and read:
        fail("--filter goes with --interface")
    try:
        with ExitStack() as stack:
            yield (run := _Run(stack, read, interface, only))
    except CaptureError as error:
        fail(f"cannot read {read or interface}: {error}")
    except OSError as error:
        fail(f"the trace stops early: {error.strerror or error}")
    print(run.summary, file=sys.stderr)
    for what, count in sorted((+run.losses).items()):
        print(f"  {what}: {count}", file=sys.stderr)


def _is_file(out: str) -> bool:
    return out != "-" and not out.startswith("tcp:/") and Path(out).is_file()


def _networks(exclude: list[str] | None) -> "Networks":
    try:
        return [ip_network(each, strict=False) for each in exclude or ()]
    except ValueError as error:
        fail(f"--exclude: {error}")
