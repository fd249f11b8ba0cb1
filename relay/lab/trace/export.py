"""Records in Common Log Format."""

import time
from collections.abc import Iterable, Iterator
from string import punctuation
from urllib.parse import quote

from proxylets.trace.records import Record

_SAFE = punctuation.replace('"', "").replace("\\", "")


def common_log(records: Iterable[Record], renumber: bool) -> Iterator[str]:
    numbers: dict[str, int] = {}

    def name(value: str) -> str:
        return str(numbers.setdefault(value, len(numbers) + 1)) if renumber and value else value

    for record in records:
        client, url = name(record.get("client", "")), record.get("url", "")
        target = name(url) if isinstance(url, str) else "http://" + "/".join(map(name, url))
        at = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(record["time"]))
        request = f"{_word(record['method'])} {_word(target)} HTTP/1.1"
        outcome = f"{record.get('status') or '-'} {record.get('size') or '-'}"
        yield f'{_word(client)} - - [{at}] "{request}" {outcome}\n'


def _word(text: str) -> str:
    return quote(text, _SAFE, errors="backslashreplace") or "-"
