"""Which settings a reload can change."""

from typing import Any, TypeVar

from pydantic import BaseModel

from relay.config.model import Config

Model = TypeVar("Model", bound=BaseModel)

# Sockets, files, pools and the store are set up once.
NEED_RESTART = (
    *("listen", "workers", "data_dir", "admin", "store", "subscribers", "uaprof", "adaptation"),
    *("cache.backend", "cache.capacity", "cache.front", "cache.timeout", "cache.policy"),
    *("cache.high_water", "cache.collect_every", "limits.image_pixels", "limits.profile_size"),
    *(
        "messages.grace",
        "messages.keep_records",
        "messages.renotify",
        "messages.report_wait",
        "web",
    ),
    *("smtp.listen", "smtp.certificate", "smtp.key"),
    "identity.radius",
)
ROUTING = ("numbering", "peers", "portability", "smtp", "vasps")


def within_reach(running: Config, wanted: Config) -> tuple[Config, list[str]]:
    """The wanted settings, but with the running values of those that need a restart; and these."""
    waiting = [key for key in NEED_RESTART if _get(running, key) != _get(wanted, key)]
    for key in waiting:
        section, _, name = key.partition(".")
        old, new = getattr(running, section), getattr(wanted, section)
        kept = _copy(new, name, getattr(old, name)) if name and old and new else old
        wanted = _copy(wanted, section, kept)
    if wanted.smtp is None:
        wanted = _copy(wanted, "peers", ())
    return wanted, waiting


def _get(config: Config, key: str) -> Any:
    section, _, name = key.partition(".")
    value = getattr(config, section)
    return getattr(value, name) if name and value else value


def _copy(model: Model, name: str, value: object) -> Model:
    return model.model_copy(update={name: value})
