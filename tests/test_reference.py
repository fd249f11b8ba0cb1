"""The generated reference against the code."""

import ast
import re
from typing import get_args

import pytest

from mmscodecs.operations import Request
from proxylets.services import event_names
from proxylets.settings.units import Section
from store import terms
from tests.peers import ROOT
from tools.reference import FOLDER, pages
from tools.reference.keys import keys_table
from tools.reference.markdown import Undescribed

WRITES = re.compile(r"events\.write|call\.log")
# Where an event's name is worked out, the names that it can take.
COMPUTED = {
    "proxylets/engine/chain.py": {"request", *(k.__name__.lower() for k in get_args(Request))},
    "relay/delivery/runner.py": {
        *("notify", "web_link", terms.SEND, terms.DELIVERY_REPORT, terms.READ_REPORT),
        *(terms.RECALL, *terms.PEER_MAILS, *terms.STATUSES),
    },
    "relay/console/route.py": set(),  # it passes on those of `call.log`
}


@pytest.mark.long
def test_the_reference_is_complete_and_fresh():
    written = {path: path.read_text("utf-8") for path in FOLDER.glob("*.md")}
    stale = [path.name for path, text in pages().items() if written.get(path) != text]
    assert stale == [], "run `make reference`"


def test_a_key_with_no_description_is_an_error():
    class Bare(Section):
        colour: str = "red"

    with pytest.raises(Undescribed, match="colour"):
        keys_table(Bare, "")


def events_written(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Call) and re.search(f"({WRITES.pattern})$", ast.unparse(node.func)):
            name = node.args[0]
            yield from (
                [name.value]
                if isinstance(name, ast.Constant)
                else COMPUTED[path.relative_to(ROOT).as_posix()]
            )


def test_the_table_of_events_has_just_those_that_are_written():
    sources = (p for top in ("relay", "proxylets", "store") for p in (ROOT / top).rglob("*.py"))
    written = {
        e for path in sources if WRITES.search(path.read_text()) for e in events_written(path)
    }
    assert written | {"warning", "error"} == set(event_names.EVENTS)
