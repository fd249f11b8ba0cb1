"""A throw-away PostgreSQL. A test that stops, kills or freezes the shared one must restore it."""

from relay.lab import postgres
from tests.peers import program


def postgres_server():
    """A context manager. Without PostgreSQL, the test is skipped."""
    program("initdb")
    return postgres.postgres_server()
