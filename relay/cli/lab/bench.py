"""`mmsrelay bench`."""

import shutil
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from relay.cli.common import fail, need_lab, run

app = typer.Typer()
ProfilesOption = Annotated[
    Path | None,
    typer.Option(
        exists=True,
        file_okay=False,
        help="A folder of UAProf files (*.xml, *.rdf). By default, 100 made-up models.",
    ),
]


@app.callback(invoke_without_command=True)
def bench(
    context: typer.Context,
    profiles: ProfilesOption = None,
    rounds: Annotated[int, typer.Option(min=1, help="How often to run each workload.")] = 3,
    setup: Annotated[
        list[str] | None,
        typer.Option(metavar="STORE+CACHE", help="As in postgres+redis. Repeatable. Default: all."),
    ] = None,
    beside: Annotated[
        Path | None,
        typer.Option(
            exists=True,
            file_okay=False,
            resolve_path=True,
            help="The checkout of another build, to run at the same time with this interpreter.",
        ),
    ] = None,
) -> None:
    """Run a benchmark. With none named, measure what messages cost, in bare GETs."""
    if context.invoked_subcommand:
        if profiles or setup or beside:
            fail("these options go after the benchmark's name, where it takes them")
        return
    need_lab("psutil")
    from relay.lab.bench import backends
    from relay.lab.bench import costs as bench

    if not set(setup or ()) <= set(backends.SETUPS):
        fail(f"--setup takes {', '.join(backends.SETUPS)}")
    if beside and not (beside / "relay" / "__main__.py").is_file():
        fail(f"{beside} is no checkout of mmsrelay: it has no relay/__main__.py")
    run(bench.main(read_profiles(profiles), rounds, setup or backends.SETUPS, beside))


@app.command()
def pictures(
    photos: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PHOTO]...", exists=True, dir_okay=False, help="By default, sample photos."
        ),
    ] = None,
) -> None:
    """Compare the SSIM and CPU time of fitted pictures with ImageMagick's."""
    if find_spec("skimage") is None:
        fail("this command needs scikit-image, for SSIM: pip install scikit-image")
    program = shutil.which("magick") or shutil.which("convert")
    if program is None:
        fail("this command needs ImageMagick: neither `magick` nor `convert` is on PATH")
    from relay.lab.bench import pictures

    try:
        run(pictures.main(program, photos or []))
    except pictures.BenchError as error:
        fail(str(error))


@app.command()
def video(
    clip: Annotated[
        Path | None,
        typer.Argument(exists=True, dir_okay=False, help="By default, a made-up 1080p HEVC clip."),
    ] = None,
    seconds: Annotated[float, typer.Option(min=0.2, help="The made-up clip's length.")] = 10,
    rounds: Annotated[int, typer.Option(min=1, help="How often to convert it.")] = 3,
) -> None:
    """Compare the CPU time of converting a clip with that of plain ffmpeg decoding it."""
    from adaptation.images.pool import MediaError
    from relay.lab.bench import video

    async def show() -> None:
        async for line in video.measure(clip, seconds, rounds):
            print(line, flush=True)

    try:
        run(show())
    except (MediaError, OSError) as error:
        fail(f"cannot measure the clip: {error}")


def read_profiles(folder: Path | None) -> dict[str, bytes] | None:
    if folder is None:
        return None
    paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in (".xml", ".rdf"))
    if not paths:
        fail(f"{folder} has no .xml or .rdf file")
    return {f"{index}.xml": path.read_bytes() for index, path in enumerate(paths)}


@app.command()
def queries() -> None:
    """Compare the directory's semantic cache with a page cache and an exact-query cache."""
    from relay.lab.queries import bench

    run(bench.main())


@app.command()
def scale(
    studies: Annotated[
        list[str] | None,
        typer.Argument(
            help="Any of nginx, recipients, backlog, sizes, conversions, soak. Default: all."
        ),
    ] = None,
    profiles: ProfilesOption = None,
) -> None:
    """Measure how cost grows with recipients, backlog, size and time. It takes 20 minutes."""
    need_lab("psutil")
    from relay.lab.bench import scale

    if not set(studies or ()) <= set(scale.STUDIES):
        fail(f"the studies are {', '.join(scale.STUDIES)}")
    run(scale.main(read_profiles(profiles), studies or list(scale.STUDIES)))
