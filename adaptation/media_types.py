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
AMR = "audio/amr"
AMR_WB = "audio/amr-wb"
VCARD = "text/x-vcard"
VLOCATION = "text/x-vlocation"
VCALENDAR = "text/x-vcalendar"
ICALENDAR = "text/calendar"
MARKUP = ("text/html", "application/xhtml+xml", "application/vnd.wap.xhtml+xml")
VAGUE_LABELS = (
    *(
        "application/octet-stream",
        "binary/octet-stream",
        "application/unknown",
        "application/binary",
    ),
    *("*/*", "image/*", "audio/*", "video/*", "text/*", "application/*", ""),
)
"""They say nothing of the format."""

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
    JPEG: "image/jpg image/pjpeg image/jpe image/jfif",
    PNG: "image/x-png image/apng",
    GIF: "image/x-gif",
    TIFF: "image/tif image/x-tiff",
    WBMP: "image/wbmp image/x-wbmp image/x-wap.wbmp",
    HEIC: "image/heif image/heic-sequence image/heif-sequence",
    BMP: "image/x-bmp image/x-ms-bmp image/ms-bmp image/x-windows-bmp",
    "image/svg+xml": "image/svg image/svg-xml",
    AMR: "audio/x-amr audio/amr-nb",
    AMR_WB: "audio/awb audio/amrwb audio/x-amr-wb",
    "audio/mpeg": "audio/mp3 audio/x-mp3 audio/mpeg3 audio/x-mpeg3 audio/x-mpeg audio/mpg"
    " audio/x-mpg audio/mpg3 audio/x-mpegaudio",
    "audio/midi": "audio/mid audio/x-mid audio/x-midi audio/smf",
    "audio/sp-midi": "audio/sp-mid audio/spmidi",
    "audio/wav": "audio/x-wav audio/wave audio/x-wave audio/vnd.wave audio/x-ms-wav",
    "audio/mp4": "audio/m4a audio/x-m4a audio/mpeg4",
    "audio/aac": "audio/x-aac audio/x-hx-aac-adts audio/aac-adts",
    "audio/3gpp": "audio/3gp audio/3ga",
    "audio/ogg": "audio/x-ogg application/ogg",
    "audio/flac": "audio/x-flac",
    "audio/basic": "audio/au audio/x-au",
    "audio/x-aiff": "audio/aiff",
    "audio/x-ms-wma": "audio/wma",
    "audio/vnd.qcelp": "audio/qcelp",
    "application/vnd.smaf": "application/x-smaf audio/mmf audio/x-mmf audio/smaf audio/x-smaf",
    THREE_GP: "video/3gp",
    "video/3gpp2": "video/3g2",
    MP4: "video/mpeg4 video/x-m4v video/x-mp4 video/x-mpeg4 video/mpg4 video/mpeg-4",
    "video/mpeg": "video/mpg video/x-mpeg",
    "video/hevc": "video/h265",
    "video/x-ms-wmv": "video/wmv",
    "video/x-ms-asf": "video/asf",
    "video/x-msvideo": "video/avi video/msvideo video/vnd.avi",
    "video/x-matroska": "video/mkv",
    "video/x-flv": "video/flv",
    VCARD: "text/vcard text/directory text/v-card application/vcard application/x-vcard",
    VCALENDAR: "text/vcalendar text/x-vcalender",
    ICALENDAR: "text/x-calendar application/ics",
    "text/x-imelody": "audio/imelody audio/x-imelody audio/imy audio/x-imy text/imelody"
    " audio/i-melody",
    "application/smil": "application/smil+xml",
    "application/pdf": "application/x-pdf",
    "application/zip": "application/x-zip-compressed application/x-zip",
    "application/java-archive": "application/x-java-archive",
}
DIALECTS = {"audio/sp-midi": "audio/midi", "audio/midi": "audio/sp-midi"}
"""Other formats, near enough that a handset plays the one under the other's label."""
_CANONICAL = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}


def canonical(content_type: str) -> str:
    return _CANONICAL.get(content_type, content_type)


def is_drm(content_type: str) -> bool:
    return content_type.startswith("application/vnd.oma.drm.")
