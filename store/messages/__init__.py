"""Messages, their deliveries and the queues. `ledger` is a delivery's state machine.

It may import `database`, `charging` and `subscribers`.
"""
