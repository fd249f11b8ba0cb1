"""`mmsrelay demo`."""

from relay.cli.common import run


def demo() -> None:
    """Broadcast a photo to simulated handsets, replace it half way, and show what each got."""
    from relay.lab import demo

    run(demo.main())
