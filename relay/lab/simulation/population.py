"""People, their handsets, and the groups and lists that they are on."""

import random
from collections.abc import Mapping
from math import log

from adaptation.handsets import uaprof
from adaptation.handsets.capabilities import CONTENT_CLASSES, Capabilities
from relay.config.adaptation import UaprofSettings
from relay.lab import samples
from relay.lab.simulation.workload import Workload

_OLD = ("image/jpeg", "image/gif", "audio/amr")
_FEATURE = (*samples.USUAL_TYPES, "audio/mpeg")
_SMART = (*_FEATURE, "audio/mp4", "video/mp4", "video/h264")
# Each generation's share of the models, then its types, message sizes and resolutions.
_GENERATIONS = (
    (15, _OLD, (51200, 102400), ("160x120", "320x240", "640x480")),
    (25, samples.USUAL_TYPES, (102400, 300000, 307200), ("320x240", "640x480", "640x480")),
    (20, _FEATURE, (307200, 307200, 614400), ("640x480", "1280x960", "1600x1200")),
    (40, _SMART, (307200, 614400, 1024000, 1048576), ("1600x1200", "2048x1536", "2592x1944")),
)
_PEOPLE_TO_A_GROUP = 8
_LARGEST_GROUP = 100
_LISTS = 12


def made_up_models(count: int, seed: int) -> dict[str, bytes]:
    draw, models = random.Random(f"models {seed}"), {}
    weights = [generation[0] for generation in _GENERATIONS]
    for n, (_, types, sizes, screens) in enumerate(draw.choices(_GENERATIONS, weights, k=count)):
        listed = (*types, f"application/x-model-{n}")
        models[f"model-{n}.xml"] = samples.profile(draw.choice(sizes), draw.choice(screens), listed)
    return models


class Population:
    """A person is an index."""

    def __init__(
        self, workload: Workload, people: int, profiles: Mapping[str, bytes], seed: int
    ) -> None:
        self.workload, self.people, self.seed = workload, people, seed
        self.profiles = dict(profiles)
        self._phones = {name: _read(data) for name, data in profiles.items()}
        draw = random.Random(f"people {seed}")
        ranked = draw.sample(list(profiles), len(profiles))
        popularity = [(rank + 1) ** -workload.model_skew for rank in range(len(ranked))]
        self.models = draw.choices(ranked, popularity, k=people)

        def some(median: float, most: int) -> tuple[int, ...]:
            count = round(draw.lognormvariate(log(max(1, median)), 0.5))
            return tuple(draw.sample(range(people), min(max(3, count), most, people)))

        groups = range(max(1, people // _PEOPLE_TO_A_GROUP))
        self.groups = [some(workload.group_size, _LARGEST_GROUP) for _ in groups]
        self.lists = [some(workload.audience * people, people) for _ in range(_LISTS)]

    def phone(self, person: int) -> Capabilities:
        return self._phones[self.models[person]]


def _read(profile: bytes) -> Capabilities:
    """As the relay does, take a phone with an unreadable profile for one of the default class."""
    default = CONTENT_CLASSES[UaprofSettings().default_class]
    try:
        return uaprof.parse(profile, default)
    except ValueError:
        return default
