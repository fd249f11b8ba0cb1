"""What a proxylet's author imports. These names stay stable; docs/proxylets.md describes them."""

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message, Part, text_part
from mmscodecs.operations import Forward, Retrieve, Submit
from proxylets.engine.exchange import Caller, Exchange, Response
from proxylets.engine.proxylet import FINISH, PROCEED, RESPOND, Proxylet, Verdict
from proxylets.settings.units import Count, Duration, LocalPath, Section, Size

__all__ = [
    "FINISH",
    "PROCEED",
    "RESPOND",
    "Caller",
    "Count",
    "Duration",
    "Exchange",
    "Forward",
    "LocalPath",
    "Message",
    "Part",
    "Problem",
    "Proxylet",
    "Refusal",
    "Response",
    "Retrieve",
    "Section",
    "Size",
    "Submit",
    "Verdict",
    "text_part",
]
