"""The step for a part that is no picture, sound or video: the nearest form that the phone takes."""

from adaptation.handsets.capabilities import Capabilities
from adaptation.media_types import VCALENDAR
from adaptation.steps import Excuse, Form, Note, Rewrite, Step
from adaptation.survey import Facts
from mmscodecs.message import PLAIN_TEXT


def document_step(facts: Facts, phone: Capabilities) -> Step | None:
    content_type, forms = facts.part.content_type, facts.forms
    if phone.label_for(content_type):
        return None
    reason = f"the phone does not take {content_type}"
    if forms and phone.accepts(VCALENDAR) and forms.vcalendar:
        return Rewrite(Form.VCALENDAR, VCALENDAR, forms.vcalendar, reason=reason)
    if forms and forms.text:
        return Rewrite(Form.TEXT, PLAIN_TEXT, forms.text, reason=reason)
    return Note(Excuse.UNSUPPORTED, reason=reason)


def lean_step(facts: Facts, reason: str) -> Rewrite | None:
    """For a card that is too large: the same without its photo, if it has one."""
    if not (facts.forms and facts.forms.lean):
        return None
    return Rewrite(Form.LEAN, facts.part.content_type, facts.forms.lean, reason=reason)
