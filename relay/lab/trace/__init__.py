"""Passive traces: frames -> IP -> TCP -> HTTP messages -> pairs -> records."""
