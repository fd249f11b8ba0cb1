"""How asking a database fails."""


class SourceDown(Exception):
    """It is away, or too slow. The same statement may succeed later."""


class SourceRefused(Exception):
    """It answers, but will not run that statement."""
