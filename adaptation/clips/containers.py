"""The containers that ffmpeg may open. None of them can name another file or a URL."""

import re

# We choose the demuxer: left to guess, ffmpeg would follow a playlist whatever its label.
_SIGNATURES = {
    "mov": rb".{4}(?:ftyp(?!hei|hev|mif1|msf1|avi[fs])|moov|mdat|wide)",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "avi": rb"RIFF.{4}AVI\x20",
    "wav": rb"RIFF.{4}WAVE",
    "qcp": rb"RIFF.{4}QLCM",
    "asf": rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11",
    "flv": rb"FLV\x01",
    "mpeg": rb"\x00\x00\x01\xba",
    "mpegts": rb"\x47.{187}\x47.{187}\x47",
    "ogg": rb"OggS",
    "flac": rb"fLaC",
    "caf": rb"caff",
    "aiff": rb"FORM.{4}AIF",
    "au": rb"\.snd",
    "amr": rb"#!AMR",
    "aac": rb"\xff[\xf0\xf1\xf8\xf9]",
    "mp3": rb"ID3|\xff[\xe2-\xe7\xf2-\xf7\xfa-\xfd]",
}
_ANY = re.compile(
    b"|".join(b"(?P<%b>%b)" % (name.encode(), start) for name, start in _SIGNATURES.items()),
    re.DOTALL,
)


def demuxer(data: bytes) -> str:
    """ffmpeg's name for the container, or nothing if it is not one of ours."""
    found = _ANY.match(data)
    return (found and found.lastgroup) or ""
