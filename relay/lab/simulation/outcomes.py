"""What the relay would deliver, from its own planner, with nothing converted."""

import random
from functools import lru_cache
from typing import NamedTuple

from adaptation.assembly import assemble
from adaptation.clips.probing import Clip
from adaptation.handsets.capabilities import Capabilities
from adaptation.planning import make_plan
from adaptation.steps import Conversion, Plan, pieces
from adaptation.survey import Facts, Kind, Survey, examine
from mmscodecs.message import Message, Part
from mmscodecs.mm1.replies import retrieval_size
from relay.lab.simulation.library import Content, parts_of
from relay.lab.simulation.traffic import Sending

_ENCODERS = frozenset({"libx264", "h263", "aac", "libmp3lame", "libopencore_amrnb", "mjpeg"})
_CODECS = {  # of the sound, and of the picture
    "audio/amr": ("amr_nb", ""),
    "audio/mpeg": ("mp3", ""),
    "video/3gpp": ("aac", "h263"),
    "video/mp4": ("aac", "h264"),
}
_TEXT = Sending(0, None, (), None).text(0)  # all texts are of one length


class Outcome(NamedTuple):
    size: int
    parts: tuple[tuple[str, int], ...]


class Outcomes:
    def __init__(self) -> None:
        self._surveys = lru_cache(maxsize=None)(_survey)
        self._by_plan: dict[tuple[Content | None, str], Outcome] = {}
        self._by_phone: dict[tuple[Content | None, Capabilities], Outcome] = {}

    def sent(self, content: Content | None) -> Outcome:
        return self._planned(content, Plan())

    def delivered(self, content: Content | None, phone: Capabilities) -> Outcome:
        if (content, phone) not in self._by_phone:
            plan = make_plan(self._surveys(content), phone)
            self._by_phone[content, phone] = self._planned(content, plan)
        return self._by_phone[content, phone]

    def _planned(self, content: Content | None, plan: Plan) -> Outcome:
        if (content, plan.key) not in self._by_plan:
            converted = {
                index: _blanks(content, step)
                for index, step in enumerate(plan.steps)
                if isinstance(step, Conversion)
            }
            message = assemble(self._surveys(content), plan, converted)
            parts = tuple((part.content_type, len(part.data)) for part in message.parts)
            self._by_plan[content, plan.key] = Outcome(retrieval_size(message), parts)
        return self._by_plan[content, plan.key]


def _blanks(content: Content | None, step: Conversion) -> list[bytes]:
    draw = random.Random(repr((content, step)))
    return [bytes(int(piece.budget * draw.uniform(0.88, 0.99))) for piece in pieces(step)]


def _survey(content: Content | None) -> Survey:
    parts = parts_of(_TEXT, content, bytes(content.length if content else 0))
    return Survey(Message(parts=parts), tuple(_facts(part, content) for part in parts))


def _facts(part: Part, content: Content | None) -> Facts:
    if content is None or part.content_type != content.content_type:
        return examine(part)
    if not content.seconds:
        return Facts(part, Kind.IMAGE, content.size)
    sound, video = _CODECS[content.content_type]
    clip = Clip(content.seconds, sound, _ENCODERS, video, content.size, 15 if video else 0)
    return Facts(part, Kind.CLIP, clip=clip)
