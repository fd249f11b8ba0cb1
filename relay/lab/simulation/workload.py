"""How a population behaves. Every figure is an assumption, not a measurement."""

from pathlib import Path
from typing import Annotated, Self

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

Share = Annotated[float, Field(ge=0, le=1)]
Weight = Annotated[float, Field(ge=0, le=1000)]
Seconds = Annotated[float, Field(gt=0, le=86400)]


class SimulationError(Exception):
    """The simulation cannot be run as asked."""


class Workload(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    rate: float = Field(default=1.2, ge=0.001, le=1000)
    """Messages that a person sends in an hour."""
    to_group: Share = 0.12
    group_size: int = Field(default=5, ge=2, le=100)
    """The median."""
    broadcasts: Weight = 2
    """In an hour."""
    audience: Share = 0.2
    """The median share of the people on a VASP's list."""
    replaced: Share = 0.1
    cancelled: Share = 0.05
    text: Weight = 20
    picture: Weight = 55
    photo: Weight = 13
    sound: Weight = 6
    video: Weight = 6
    delay: Seconds = 8
    """The median, for a phone that is on."""
    late: Share = 0.15
    late_delay: Seconds = 1200
    twice: Share = 0.03
    never: Share = 0.04
    model_skew: float = Field(default=1, ge=0, le=5)
    """The exponent of Zipf's law."""

    @property
    def mix(self) -> dict[str, float]:
        return {k: getattr(self, k) for k in ("text", "picture", "photo", "sound", "video")}

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not any(self.mix.values()):
            raise ValueError(f"one of {', '.join(self.mix)} must be above 0")
        if self.replaced + self.cancelled > 1:
            raise ValueError("replaced and cancelled come to more than 1")
        return self


WORKLOADS = {
    "everyday": Workload(),
    "groups": Workload(
        rate=0.55, to_group=0.65, group_size=8, broadcasts=0,
        text=15, picture=40, photo=27, sound=8, video=10,
        delay=20, late=0.35, late_delay=600, twice=0.05, never=0.02,
    ),
    "broadcasts": Workload(
        rate=0.25, to_group=0.05, broadcasts=20, audience=0.15, replaced=0.15,
        text=5, picture=35, photo=35, sound=8, video=17,
        delay=60, late=0.4, late_delay=2400, twice=0.02, never=0.12, model_skew=0.8,
    ),
}  # fmt: skip


def load(name: str) -> Workload:
    """A built-in workload, or a YAML file of what differs from `everyday`."""
    if name in WORKLOADS:
        return WORKLOADS[name]
    try:
        return Workload.model_validate(yaml.safe_load(Path(name).read_bytes()) or {})
    except OSError as error:
        known = ", ".join(WORKLOADS)
        reason = f"{error.strerror}; a workload is one of {known}, or a YAML file"
    except yaml.YAMLError as error:
        reason = f"it is not YAML: {error}"
    except ValidationError as error:
        reason = "; ".join(": ".join([*map(str, e["loc"]), e["msg"]]) for e in error.errors())
    raise SimulationError(f"{name}: {reason}")
