"""The store's parts, over one database."""

from store.clock import Clock
from store.database import schema
from store.database.interface import Database
from store.messages.bulk import BulkChanges
from store.messages.deliveries import Deliveries
from store.messages.messages import Messages
from store.messages.refusals import Refusals
from store.messages.revisions import Revisions
from store.messages.sending.holds import Holds
from store.messages.sending.outbox import Outbox
from store.messages.sending.peering import Peering
from store.messages.sending.queues import Queues
from store.messages.sweep import Sweeper
from store.subscribers.built_in import Subscribers
from store.subscribers.data_sessions import DataSessions
from store.subscribers.handsets import Handsets
from store.subscribers.phone_secrets import PhoneSecrets
from store.terms import Timing


class Store:
    def __init__(
        self, database: Database, clock: Clock, timing: Timing, *, admit_unknown: bool = True
    ) -> None:
        self.database = database
        self.deliveries = Deliveries(database, clock, timing)
        self.bulk = BulkChanges(database, clock, self.deliveries)
        self.messages = Messages(database, clock, self.deliveries, self.bulk)
        self.revisions = Revisions(database, clock, self.deliveries, self.bulk)
        self.peering = Peering(database, clock, self.deliveries)
        self.sweeper = Sweeper(database, clock, timing, self.deliveries, self.bulk)
        self.subscribers = Subscribers(database, admit_unknown=admit_unknown)
        self.queues = Queues(database, clock, self.deliveries, self.peering.mails, self.subscribers)
        self.handsets = Handsets(database, self.subscribers)
        self.refusals = Refusals(database, clock, self.deliveries)
        self.holds = Holds(database)
        self.data_sessions = DataSessions(database, clock)
        self.phone_secrets = PhoneSecrets(database, clock)
        self.outbox = Outbox(database, clock)

    async def __aenter__(self) -> "Store":
        try:
            await schema.migrate(self.database)
        except BaseException:
            await self.database.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.database.close()
