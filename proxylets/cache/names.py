"""The names under which copies are cached."""

from proxylets.engine.exchange import Retrieval


def alias_name(chain: str, retrieval: Retrieval) -> str:
    return f"{chain}?{retrieval.handset.key if retrieval.handset else ''}"


def copy_name(chain: str, plan: str) -> str:
    return f"{chain}/{plan}"
