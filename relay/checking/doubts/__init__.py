"""Warnings about a configuration that runs, but cannot do what it seems to say.

To add one, yield its place in the file and its words from the module for that subject. The words
say what will happen and what to write instead, and never quote a value that may be secret.
"""

from relay.checking.doubts import addresses, blocklists, chains, identity, links, networks, values
from relay.config.model import Config
from relay.config.origin import Place

_SUBJECTS = (values, networks, identity, links, addresses, chains, blocklists)


def warnings(config: Config) -> list[str]:
    """Each with its file, line and key, in the file's order. It may block."""
    found: list[tuple[Place, str]] = []
    for subject in _SUBJECTS:
        try:
            found += subject.doubts(config)
        except Exception as error:  # advice must never stop a relay from starting
            found.append(((), f"some settings could not be checked: {error!r}"))
    ordered = sorted(dict.fromkeys(found), key=lambda doubt: config.origin.line(doubt[0]))
    return [config.origin.at(place, words) for place, words in ordered]
