"""The program: its commands, configuration, listeners, outgoing links and console.

It may import every other package. `service` starts a relay.
"""
