"""The page of built-in proxylets."""

from collections.abc import Iterator

from proxylets.engine.loading import REQUEST_HOOKS, RESPONSE_HOOKS
from proxylets.registry import BUILT_IN, built_in
from relay.config.model import ContextSettings
from relay.config.smtp import SmtpSettings
from tools.reference.keys import keys_table
from tools.reference.markdown import described


def page() -> Iterator[str]:
    yield "# Built-in proxylets"
    yield "A proxylet is one step of a chain. Options are written `- rate_limit: {per_minute: 30}`."
    for name in sorted(BUILT_IN):
        kind = built_in(name)
        hooks = {"request": REQUEST_HOOKS, "response": RESPONSE_HOOKS}
        sides = [side for side in hooks if any(map(kind.has, hooks[side]))]
        usual = [
            title
            for title, section in (("a context", ContextSettings), ("`smtp`", SmtpSettings))
            if any(entry.name == name for s in sides for entry in section.model_fields[s].default)
        ]
        where = "both chains" if len(sides) > 1 else f"the {sides[0]} chain"
        default = f"is there by default in {' and in '.join(usual)}" if usual else "is optional"
        yield f"## {name}"
        yield described(name, kind.__doc__)
        yield f"It stands in {where}, and {default}."
        yield keys_table(kind.Options, "", "Option")
