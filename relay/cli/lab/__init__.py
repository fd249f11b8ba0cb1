"""The commands for study: the demo, benchmarks, simulation and traces.

They may import `relay.lab`, and do so only when run.
"""
