"""Orders of proxylets that cannot work."""

from collections.abc import Iterator, Sequence
from itertools import product

CODECS = ("mm1_codec", "mm7_codec", "rest_codec", "mm3_codec", "mm4_codec")
GATES = ("access_control", "vas_filter")
_POLICIES = ("rate_limit", "blocklist", "credit_check")
_ANYWHERE = ("trace",)

# Any of the first must come before any of the second that is in the same chain, and why.
_REQUEST_ORDER = (
    (CODECS, (*GATES, *_POLICIES, "mmserver"), "it needs the decoded request"),
    (("mm1_codec",), ("cache_req",), "it needs the decoded request"),
    (("mm4_codec",), ("mm3_codec",), "it would take a peer's messages for e-mail"),
    (("access_control",), ("cache_req",), "a cached copy would be served to anyone"),
    (GATES, ("blocklist", "credit_check"), "it needs to know the caller"),
    ((*GATES, *_POLICIES, "cache_req"), ("mmserver",), "it answers, so nothing after it runs"),
)
_RESPONSE_ORDER = (
    (("content_adaptor",), ("mm1_codec",), "it would encode the message before it is adapted"),
    (("mm1_codec",), ("cache_resp",), "it keeps the encoded copy"),
)
_NEEDS = {
    "access_control": "mm1_codec",
    "cache_req": "mm1_codec",
    "vas_filter": "mm1_codec or mm7_codec or rest_codec",
}
_NOT_WITH_UPSTREAM = {
    "mmserver": "only one can answer; give each a context of its own",
    "cache_req": "it serves only messages from our own store",
    "credit_check": "it charges only for messages in our own store",
    "mm3_codec": "upstream passes on HTTP only",
    "mm4_codec": "upstream passes on HTTP only",
}
# A gate concerns its own codec alone.
_UNRELATED = {
    ("mm7_codec", "access_control"),
    ("rest_codec", "access_control"),
    ("mm1_codec", "vas_filter"),
}


def faults(request: Sequence[str], response: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each is the chain, `request` or `response`, and what is wrong in it."""
    for side, chain, rules in (
        ("request", request, _REQUEST_ORDER),
        ("response", response, _RESPONSE_ORDER),
    ):
        for earlier, later, why in rules:
            for first, second in product(earlier, later):
                both = first in chain and second in chain and (first, second) not in _UNRELATED
                if both and chain.index(first) > chain.index(second):
                    yield side, f"{second} must come after {first}: {why}"
    for codec in CODECS:
        if codec in request and codec not in response:
            yield "response", f"{codec} is missing: its requests would get no answer"
        elif codec in response and codec not in request:
            yield "request", f"{codec} is missing: it has nothing to answer in the response chain"
    for name, codecs in _NEEDS.items():
        if name in request and not set(codecs.split(" or ")) & {*request, *response}:
            yield "request", f"{codecs} is missing: {name} needs the decoded request"
    if "mmserver" in request and not set(CODECS) & {*request, *response}:
        yield "request", "a codec is missing: mmserver needs the decoded request"
    yield from (("request", fault) for fault in _upstream_faults(request))


def _upstream_faults(request: Sequence[str]) -> Iterator[str]:
    if "upstream" not in request:
        return
    for name in request:
        if name in _NOT_WITH_UPSTREAM:
            yield f"{name} cannot share a chain with upstream: {_NOT_WITH_UPSTREAM[name]}"
        elif name not in _ANYWHERE and request.index(name) > request.index("upstream"):
            yield f"upstream must come after {name}: it answers, so nothing after it runs"
        elif name in _POLICIES and not set(CODECS) & set(request):
            yield f"a codec is missing: {name} needs the decoded request"


def doubts(request: Sequence[str], response: Sequence[str]) -> Iterator[str]:
    """What works, but is seldom meant."""
    if ("cache_req" in request) != ("cache_resp" in response):
        yield "cache_req and cache_resp cache nothing unless both are there"
    if "mmserver" in request:
        for name in request[request.index("mmserver") + 1 :]:
            if name not in _ANYWHERE:
                yield f"{name} stands after mmserver, so it sees no submit and no retrieval"
        for codec, gate, who in (
            ("mm1_codec", "access_control", "handsets"),
            ("mm7_codec", "vas_filter", "VASPs"),
            ("rest_codec", "vas_filter", "applications"),
        ):
            if codec in request and gate not in request:
                yield f"with no {gate}, {who} cannot send unless another proxylet names the caller"
