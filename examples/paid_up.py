"""A proxylet that blocks: `- paid_up.py:PaidUp: {database: billing.db}`."""

import sqlite3
from contextlib import closing

from proxylets import api


class PaidUp(api.Proxylet):
    class Options(api.Section):
        database: api.LocalPath

    def wants(self, exchange: api.Exchange) -> bool:
        """Retrievals need not wait for a thread."""
        return isinstance(exchange.request, api.Submit | api.Forward)

    def on_request(self, exchange: api.Exchange) -> api.Verdict:  # no async: it runs in a thread
        sender = exchange.known_caller().address
        with closing(sqlite3.connect(f"{self.options.database.as_uri()}?mode=ro", uri=True)) as db:
            if db.execute("SELECT 1 FROM overdue WHERE number = ?", [sender]).fetchone():
                raise api.Refusal(api.Problem.DENIED, "the bill is overdue")
        return api.PROCEED
