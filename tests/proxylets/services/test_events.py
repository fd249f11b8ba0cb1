import io
import json

from hypothesis import example, given
from hypothesis import strategies as st

from proxylets.services.events import EventLog


@given(st.text())
@example("a\n")
@example('a\r\nb\u2028\x85\x1b[2J" outcome=ok \udc80')
def test_any_text_stays_one_field_of_one_line(text):
    stream = io.StringIO()
    log = EventLog(stream)
    log.write("submit", {"reason": text})
    log.flush()
    (line,) = stream.getvalue().splitlines()
    value = line.partition(" submit reason=")[2]
    assert line.isprintable()
    assert (json.loads(value) if value.startswith('"') else value) == text
