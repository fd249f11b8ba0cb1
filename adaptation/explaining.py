"""What a plan does to each part, and why, in words for an operator."""

from collections.abc import Mapping

from adaptation.assembly import largest, loses_much
from adaptation.steps import Plan
from adaptation.survey import Kind, Survey


def sentences(survey: Survey, plan: Plan, failures: Mapping[int, str]) -> list[str]:
    """One for each part of the original. `failures` has the causes of failed conversions."""
    if not survey.facts:
        return ["Unchanged, because the sender forbids adaptation."] * len(survey.message.parts)
    result = largest(survey, plan)
    said = []
    for index, facts in enumerate(survey.facts):
        step = plan.steps[index] if plan.steps else None
        if index in failures:
            said.append(f"Replaced by a note, because its conversion failed: {failures[index]}.")
        elif step:
            linked = survey.link and loses_much(facts, step)
            link = " The copy ends with a link to the original." if linked else ""
            said.append(f"{step}, because {step.reason}.{link}")
        elif facts.kind is not Kind.PRESENTATION or facts.part in result.parts:
            said.append("Unchanged.")
        elif result.presentation:
            said.append("Its slides were rewritten, to follow the parts that changed.")
        else:
            said.append("Left out, because it cannot be read, and other parts changed.")
    return said
