"""ffmpeg's output options for each step."""

from adaptation.clips.sound_steps import AAC, AMR
from adaptation.clips.video_steps import H263, scaled
from adaptation.images.headers import Size
from adaptation.media_types import MP4, THREE_GP
from adaptation.steps import ConvertSound, ConvertVideo, Slides, Sound

_FAST_START = "-movflags +faststart"
_MUXERS = {
    MP4: f"mp4 {_FAST_START}",
    THREE_GP: f"3gp {_FAST_START}",
    "audio/mp4": f"ipod {_FAST_START}",
    "audio/3gpp": f"3gp {_FAST_START}",
    "audio/mpeg": "mp3 -id3v2_version 0 -write_xing 0",
    "audio/aac": "adts",
    "audio/amr": "amr",
}
_COMMON = "-v error -map_metadata -1 -map_chapters -1 -threads 1"
_H263_PIXEL = 12 / 11  # its width, to its height


def clip_options(step: ConvertSound | ConvertVideo, clip_size: Size, effort: float) -> list[str]:
    """`effort` scales the bit rate, of a codec that can take any."""
    if isinstance(step, ConvertVideo):
        streams = _video(step, clip_size, effort) + (_sound(step.sound, 1) if step.sound else "")
    else:
        streams = _sound(step.sound, min(1, effort))
    limits = f"-t {step.seconds:.3f} -fs {4 * step.budget}"
    return f"{_COMMON} {streams} {limits} -f {_MUXERS[step.content_type]} out".split()


def frame_options(step: Slides) -> list[str]:
    """A frame from the middle of each stretch. The last is held, as the sound may be longer."""
    width, height = step.frame.size
    pick = f"tpad=stop=-1:stop_mode=clone,fps={step.count / step.seconds:.6f}"
    filters = f"{pick},scale={width}:{height},setsar=1"
    png = "-c:v png -pix_fmt rgb24 -compression_level 1 -f image2 out%02d"
    return f"{_COMMON} -map 0:V:0 -vf {filters} -frames:v {step.count} {png}".split()


def _video(step: ConvertVideo, clip_size: Size, effort: float) -> str:
    width, height = step.size
    rate = max(4000, int(step.rate * effort))
    # Past the coarsest quantiser, only fewer frames make a video smaller.
    frame_rate = step.frame_rate if effort > 0.7 else max(1, round(step.frame_rate * effort))
    if step.encoder == H263:
        squeezed = Size(max(1, round(clip_size.width / _H263_PIXEL)), clip_size.height)
        inner = scaled(squeezed, min(width / squeezed.width, height / squeezed.height))
        shape = f"scale={inner.width}:{inner.height},pad={width}:{height}:-1:-1,setsar=12/11"
        # Only a ceiling holds this encoder to its rate, and it starts with a buffer to spend.
        rate = int(rate * step.seconds / (step.seconds + 0.5))
        tuning = f"-mbd rd -trellis 1 -qmin 1 -lmin 1 -maxrate {rate} -bufsize {rate}"
    else:
        shape = f"scale={width}:{height},setsar=1"
        tuning = f"-profile:v baseline -preset veryfast -maxrate {2 * rate} -bufsize {2 * rate}"
    filters = f"fps={frame_rate}:eof_action=pass,{shape},format=yuv420p"
    return f"-map 0:V:0 -vf {filters} -c:v {step.encoder} -b:v {rate} -g {5 * frame_rate} {tuning}"


def _sound(sound: Sound, effort: float) -> str:
    rate = int(sound.rate * effort) if sound.encoder == AAC else sound.rate
    hertz = 44100 if rate >= 48_000 else 22050 if rate >= 32_000 else 16000
    layout = f"-ar {8000 if sound.encoder == AMR else hertz} -ac {2 if rate >= 80_000 else 1}"
    return f" -map 0:a:0 -c:a {sound.encoder} -b:a {rate} {layout}"
