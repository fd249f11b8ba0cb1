"""The `uaprof` and `adaptation` sections."""

from typing import Annotated

from pydantic import Field, StringConstraints

from adaptation.handsets.capabilities import CONTENT_CLASSES
from adaptation.handsets.recognition import Override
from proxylets.settings.units import (
    Count,
    Duration,
    Interval,
    LocalPath,
    Network,
    Section,
    Size,
    choice,
)

_ContentClass = Annotated[str, choice(CONTENT_CLASSES)]
_MediaType = Annotated[str, StringConstraints(to_lower=True, pattern=r"^[\w.+-]+/([\w.+-]+|\*)$")]
_AcceptedType = Annotated[
    str, StringConstraints(to_lower=True, pattern=r"^([\w.+-]+/([\w.+-]+|\*)|\*/\*)$")
]


class OverrideSettings(Section):
    """The operator's correction for the handsets that match both patterns."""

    profile: str = "*"
    """A pattern for the UAProf URL, where `*` stands for any text."""
    user_agent: str = "*"
    """A pattern for the User-Agent."""
    content_class: _ContentClass | None = None
    """Start from this class, whatever the profile says."""
    max_size: Annotated[Size, Field(ge=4096)] | None = None
    """The largest message, in place of the profile's."""
    resolution: str | None = Field(default=None, pattern=r"^[1-9][0-9]{1,4}x[1-9][0-9]{1,4}$")
    """The largest picture, such as `640x480`."""
    accept: tuple[_AcceptedType, ...] = ()
    """More types that it takes: `image/webp`, `audio/*`, `*/*`, or a codec such as `video/hevc`."""
    refuse: tuple[_MediaType, ...] = ()
    """Types or codecs that it must not be sent."""

    @property
    def override(self) -> Override:
        width, _, height = (self.resolution or "").partition("x")
        return Override(
            self.profile,
            self.user_agent,
            CONTENT_CLASSES.get(self.content_class or ""),
            self.max_size,
            (int(width), int(height)) if width else None,
            self.accept,
            self.refuse,
        )


class UaprofSettings(Section):
    """How the relay learns what a handset can show."""

    allow_networks: tuple[Network, ...] = ()
    """Non-public addresses from which profiles may be fetched."""
    default_class: _ContentClass = "content-rich"
    """The OMA content class of a handset that is not recognised."""
    wait: Duration = 2
    """How long a retrieval waits for a profile that is being fetched."""
    folder: LocalPath | None = None
    """Profiles that are used instead of fetching them."""
    overrides: tuple[OverrideSettings, ...] = ()
    """Corrections to what profiles say, applied in order."""


class AdaptationSettings(Section):
    """The processes that convert pictures, sound and video."""

    workers: Count = 1
    """Processes that convert images."""
    timeout: Interval = 20
    """For one image."""
    media_workers: Count = 1
    """How many long videos are converted at once. As many short jobs may run beside them."""
    media_timeout: Interval = 120
    """For one sound or video."""
    notify_within: Duration = 60
    """How long a known handset's notification may wait for its sound or video to be converted."""
    ffmpeg: str = "auto"
    """`auto`, `none`, or the program's path."""
