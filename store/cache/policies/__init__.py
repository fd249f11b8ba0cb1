"""The eviction policies, by the names that `cache.policy` takes."""

from store.cache.policy import Audience, Policy

POLICIES: dict[str, type[Policy]] = {"audience": Audience}
