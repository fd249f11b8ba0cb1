"""The eviction policies, by the names that `cache.policy` takes."""

from store.cache.policies.arc import Arc
from store.cache.policies.audience import Audience
from store.cache.policies.foresight import Foresight
from store.cache.policies.queues import Fifo, Lru, Mru, SecondChance
from store.cache.policies.ranked import Gdsf, Lfu
from store.cache.policies.s3fifo import S3Fifo
from store.cache.policy import Policy

POLICIES: dict[str, type[Policy]] = {
    "foresight": Foresight,
    "audience": Audience,
    "lru": Lru,
    "mru": Mru,
    "lfu": Lfu,
    "fifo": Fifo,
    "clock": SecondChance,
    "arc": Arc,
    "gdsf": Gdsf,
    "s3fifo": S3Fifo,
}
DEFAULT_POLICY = "foresight"
