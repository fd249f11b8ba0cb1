"""What must leave the relay: the queues, their jobs, and the mails that go to peers.

It may import what `store.messages` may, and the rest of that package.
"""
