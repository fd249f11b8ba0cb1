"""Run by the Python of an environment that has every extra, in an empty folder."""

import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("mmsrelay"))


def mmsrelay(*words: str) -> str:
    return subprocess.check_output([COMMAND, *words], text=True, timeout=300)


# Heavy libraries are imported only where they are used, so the demo alone would miss many.
for name in ("relay", "proxylets", "adaptation", "store", "mmscodecs"):
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
assert "serve" in mmsrelay("--help")
assert "--config" in mmsrelay("serve", "--help")
mmsrelay("init")
mmsrelay("check", "--config", "relay.yaml")
assert "retrievals were served whole from the cache" in mmsrelay("demo")
