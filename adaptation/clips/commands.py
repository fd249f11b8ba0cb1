"""ffmpeg's options for each step."""

from adaptation.clips.probing import Clip
from adaptation.clips.sound_steps import AAC, AMR
from adaptation.clips.video_steps import H263, H264, LARGE_PIXELS, is_costly, scaled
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
_OLDER_TUNING = "-mbd rd -trellis 1 -qmin 1 -lmin 1"
_QUICK_TUNING = "-preset superfast -bf 0"  # ultrafast is visibly worse, at any rate
_H263_PIXEL = 12 / 11  # its width, to its height
# HDR's reference white of 203 cd/m2 (ITU-R BT.2408) becomes white. Colours well below it are kept
# as they are, and highlights of up to five times as much are rolled off.
_TONE_MAP = (
    "zscale=t=linear:npl=203,format=gbrpf32le,zscale=p=bt709"
    ",tonemap=mobius:param=0.7:desat=0:peak=5,zscale=t=bt709:m=170m:r=tv"
)


def decoding_options(step: ConvertSound | ConvertVideo | Slides, clip: Clip) -> list[str]:
    """What the decoder may skip, since the result is too small or too slow to show it."""
    if isinstance(step, Slides) and step.hurried:
        return ["-skip_frame:v", "nokey"]
    if isinstance(step, ConvertSound) or clip.size.pixels < LARGE_PIXELS:
        return []
    options = ["-skip_loop_filter:v", "all"] if is_costly(clip) else []
    if isinstance(step, Slides) or 2 * step.frame_rate <= clip.frame_rate + 6:
        options += ["-skip_frame:v", "noref"]
    return options


def clip_options(step: ConvertSound | ConvertVideo, clip: Clip, effort: float) -> list[str]:
    """`effort` scales the bit rate, of a codec that can take any."""
    if isinstance(step, ConvertVideo):
        streams = _video(step, clip, effort) + (_sound(step.sound, 1) if step.sound else "")
        if is_costly(clip) and step.sound and step.sound.encoder == AAC:
            streams += " -aac_coder fast"
    else:
        streams = _sound(step.sound, min(1, effort))
    limits = f"-t {step.seconds:.3f} -fs {4 * step.budget}"
    return f"{_COMMON} {streams} {limits} -f {_MUXERS[step.content_type]} out".split()


def frame_options(step: Slides, clip: Clip) -> list[str]:
    """A frame from the middle of each stretch. The last is held, as the sound may be longer."""
    pick = f"tpad=stop=-1:stop_mode=clone,fps={step.count / step.seconds:.6f}"
    # Tone mapping takes even sides only. The picture worker gives the frame its exact size.
    filters = f"{pick},{_scaling(scaled(step.frame.size, 1), clip)},setsar=1"
    png = "-c:v png -pix_fmt rgb24 -compression_level 1 -f image2 out%02d"
    return f"{_COMMON} -map 0:V:0 -vf {filters} -frames:v {step.count} {png}".split()


def _scaling(size: Size, clip: Clip) -> str:
    scale = f"scale={size.width}:{size.height}" + (":flags=area" if is_costly(clip) else "")
    return f"{scale},{_TONE_MAP}" if clip.hdr else scale


def _video(step: ConvertVideo, clip: Clip, effort: float) -> str:
    width, height = step.size
    rate = max(4000, int(step.rate * effort))
    rate = min(rate, step.peak_rate or rate)
    # Past the coarsest quantiser, only fewer frames make a video smaller.
    frame_rate = step.frame_rate if effort > 0.7 else max(1, round(step.frame_rate * effort))
    shape = f"{_scaling(step.size, clip)},format=yuv420p,setsar=1"
    if step.encoder == H263:
        squeezed = Size(max(1, round(clip.size.width / _H263_PIXEL)), clip.size.height)
        inner = scaled(squeezed, min(width / squeezed.width, height / squeezed.height))
        shape = f"{_scaling(inner, clip)},format=yuv420p,pad={width}:{height}:-1:-1,setsar=12/11"
    if step.encoder == H264 and not is_costly(clip):
        ceiling, tuning = min(2 * rate, step.peak_rate or 2 * rate), "-preset veryfast"
    else:
        # Only a ceiling holds an encoder to its rate at the first try, and it starts with a buffer
        # to spend, of which x264 spends little.
        spent = 0.1 if step.encoder == H264 else 0.5
        rate = ceiling = int(rate * step.seconds / (step.seconds + spent))
        tuning = _QUICK_TUNING if step.encoder == H264 else _OLDER_TUNING
    tuning += f" -maxrate {ceiling} -bufsize {ceiling}"
    tuning += f" -profile:v {step.profile}" if step.profile else ""
    filters = f"fps={frame_rate}:eof_action=pass,{shape}"
    return f"-map 0:V:0 -vf {filters} -c:v {step.encoder} -b:v {rate} -g {5 * frame_rate} {tuning}"


def _sound(sound: Sound, effort: float) -> str:
    rate = int(sound.rate * effort) if sound.encoder == AAC else sound.rate
    hertz = 44100 if rate >= 48_000 else 22050 if rate >= 32_000 else 16000
    layout = f"-ar {8000 if sound.encoder == AMR else hertz} -ac {2 if rate >= 80_000 else 1}"
    return f" -map 0:a:0 -c:a {sound.encoder} -b:a {rate} {layout}"
