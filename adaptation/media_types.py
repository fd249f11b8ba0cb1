"""Names of media types, and their aliases. The worker imports this, so it imports nothing."""

JPEG = "image/jpeg"
PNG = "image/png"
GIF = "image/gif"
WBMP = "image/vnd.wap.wbmp"
WEBP = "image/webp"
HEIC = "image/heic"
AVIF = "image/avif"
BMP = "image/bmp"
TIFF = "image/tiff"
MP4 = "video/mp4"
THREE_GP = "video/3gpp"

EXTENSIONS = {JPEG: "jpg", PNG: "png", GIF: "gif", WEBP: "webp", HEIC: "heic", WBMP: "wbmp"}
"""The image types that we write, the most useful for a photograph first."""
READABLE_IMAGES = frozenset({*EXTENSIONS, AVIF, BMP, TIFF})
CLIP_EXTENSIONS = {
    MP4: "mp4",
    THREE_GP: "3gp",
    "audio/mpeg": "mp3",
    "audio/mp4": "m4a",
    "audio/aac": "aac",
    "audio/amr": "amr",
    "audio/3gpp": "3gp",
}
"""The types of sound and video that we write."""

_ALIASES = {
    JPEG: "image/jpg image/pjpeg image/jpe",
    PNG: "image/x-png image/apng",
    WBMP: "image/wbmp image/x-wbmp image/x-wap.wbmp",
    HEIC: "image/heif image/heic-sequence image/heif-sequence",
    BMP: "image/x-bmp image/x-ms-bmp",
    "image/svg+xml": "image/svg image/svg-xml",
    "audio/amr": "audio/x-amr audio/amr-nb",
    "audio/mpeg": "audio/mp3 audio/x-mp3 audio/mpeg3 audio/x-mpeg3 audio/x-mpeg audio/mpg",
    "audio/midi": "audio/mid audio/x-mid audio/x-midi",
    "audio/wav": "audio/x-wav audio/wave audio/vnd.wave",
    "audio/mp4": "audio/m4a audio/x-m4a",
    "audio/aac": "audio/x-aac audio/x-hx-aac-adts",
    "audio/3gpp": "audio/3gp",
    "video/3gpp": "video/3gp",
    "video/mp4": "video/mpeg4 video/x-m4v",
    "video/hevc": "video/h265",
    "text/x-vcard": "text/vcard text/directory",
    "text/x-imelody": "audio/imelody audio/x-imelody audio/imy audio/x-imy",
}
_CANONICAL = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}


def canonical(content_type: str) -> str:
    return _CANONICAL.get(content_type, content_type)


def is_drm(content_type: str) -> bool:
    return content_type.startswith("application/vnd.oma.drm.")
