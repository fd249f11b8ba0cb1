"""The step for a sound: the best codec that the phone lists, at the highest rate that fits."""

from math import ceil
from typing import NamedTuple

from adaptation.clips.probing import Clip
from adaptation.handsets.capabilities import Capabilities
from adaptation.steps import ConvertSound, Sound

AMR, MP3, AAC = "libopencore_amrnb", "libmp3lame", "aac"
SHORTEST_CUT = 3
_MUSICAL = 24_000  # below this, AMR sounds better than the others
_AMR_RATES = (4750, 5150, 5900, 6700, 7400, 7950, 10200, 12200)
_RATES = tuple(1000 * k for k in (16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192))


class _Target(NamedTuple):
    content_type: str
    encoder: str
    rates: tuple[int, ...]
    framing: int
    """Bits a second, beyond the codec's own."""
    margin: float = 1.0

    def bytes_a_second(self, rate: int) -> float:
        return (rate * self.margin + self.framing) / 8


_HEADERS = 1200
_TARGETS = (
    _Target("audio/mpeg", MP3, _RATES, 0),
    _Target("audio/mp4", AAC, _RATES, 1500, 1.05),
    _Target("audio/aac", AAC, _RATES, 2500, 1.05),
    _Target("audio/amr", AMR, _AMR_RATES, 800),
    _Target("audio/3gpp", AMR, _AMR_RATES, 2400),
)


def sound_step(
    clip: Clip, phone: Capabilities, share: int | None, reason: str
) -> ConvertSound | None:
    """None if the phone takes nothing that we write, or if not even its start would fit."""
    most = _MUSICAL if clip.sound.startswith("amr") else _RATES[-1]
    choices = [
        (target, rate)
        for target in _TARGETS
        if target.encoder in clip.encoders and phone.accepts(target.content_type)
        for rate in reversed(target.rates)
        if rate <= most
    ]
    if not choices:
        return None
    choices.sort(key=lambda choice: choice[0].encoder != AMR and choice[1] < _MUSICAL)
    for target, rate in choices:
        step = _step(target, rate, clip.seconds, False, reason)
        if share is None or step.budget <= share:
            return step
    assert share is not None
    target, rate = min(choices, key=lambda choice: choice[0].bytes_a_second(choice[1]))
    seconds = int((share - _HEADERS) / target.bytes_a_second(rate) - 0.2)
    return _step(target, rate, seconds, True, reason) if seconds >= SHORTEST_CUT else None


def _step(target: _Target, rate: int, seconds: float, cut: bool, reason: str) -> ConvertSound:
    # Encoders pad both ends.
    budget = ceil(target.bytes_a_second(rate) * (seconds + 0.2)) + _HEADERS
    sound = Sound(target.encoder, rate)
    return ConvertSound(target.content_type, budget, seconds, cut, sound, reason=reason)
