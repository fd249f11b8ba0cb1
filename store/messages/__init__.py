"""Messages and their deliveries. `ledger` is a delivery's state machine.

It may import `database`, `charging` and `subscribers`.
"""
