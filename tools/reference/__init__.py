"""Writes docs/reference/ from the code: `make reference`. It is no part of the installed relay."""

from pathlib import Path

from tools.reference import commands, keys, monitoring, proxylets

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
_NOTICE = "<!-- Made from the code by `make reference`. Edit the code, not this page. -->\n"


def pages() -> dict[Path, str]:
    """Each page's text. Raises Undescribed if anything lacks its description."""
    made = {
        "configuration": keys.page(),
        "commands": commands.page(),
        "proxylets": proxylets.page(),
        "metrics": monitoring.metrics_page(),
        "log-events": monitoring.events_page(),
    }
    return {
        FOLDER / f"{name}.md": _NOTICE + "\n\n".join(filter(None, blocks)) + "\n"
        for name, blocks in made.items()
    }
