"""Finding an operator's own proxylet, by `module:Class` or by an entry point's name."""

import importlib
import inspect
import sys
import traceback
from collections.abc import Collection
from hashlib import sha256
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType

from proxylets.engine.proxylet import Proxylet
from proxylets.settings.units import Section, local_path, suggest

GROUP = "mmsrelay.proxylets"
REQUEST_HOOKS = ("on_start", "on_chunk", "on_request", "on_refusal", "on_end")
RESPONSE_HOOKS = ("on_response",)
"""A proxylet belongs in the chains of which it has a hook."""


def find(name: str, built_in: Collection[str]) -> type[Proxylet]:
    """Raises ValueError, with one line that says what is wrong."""
    if ":" in name:
        module_name, _, class_name = name.rpartition(":")
    else:
        module_name, class_name = _installed(name, built_in)
    if not module_name or not class_name:
        raise ValueError(f"write {name} as module:Class")
    module = _module(module_name)
    if not hasattr(module, class_name):
        own = [key for key, kind in vars(module).items() if _is_proxylet(kind)]
        hint = suggest(class_name, own) if own else "it holds no proxylet"
        raise ValueError(f"{module_name} has no {class_name}; {hint}")
    return checked(name, getattr(module, class_name))


def checked(name: str, kind: type[Proxylet]) -> type[Proxylet]:
    if not _is_proxylet(kind):
        raise ValueError(f"{name} is no proxylet: derive it from proxylets.api.Proxylet")
    if not (inspect.isclass(kind.Options) and issubclass(kind.Options, Section)):
        raise ValueError(f"the Options of {name} must derive from proxylets.api.Section")
    if not any(map(kind.has, (*REQUEST_HOOKS, *RESPONSE_HOOKS))):
        raise ValueError(f"{name} has no on_request, on_response or on_chunk")
    return kind


def one_line(error: BaseException) -> str:
    """With the deepest place in the author's code, which a traceback would have shown."""
    ours = ("<", __file__, str(Path(importlib.__file__).parent))
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename]
    frames = [f for f in frames if not f.filename.startswith(ours)]
    own = [f for f in frames if f.name == "<module>"] or frames
    text = " ".join(f"{type(error).__name__}: {error}".split())
    if isinstance(error, SyntaxError) or not own:
        return text
    return f"{text} ({Path(own[-1].filename).name}, line {own[-1].lineno})"


def _is_proxylet(kind: object) -> bool:
    return inspect.isclass(kind) and issubclass(kind, Proxylet) and kind is not Proxylet


def _installed(name: str, built_in: Collection[str]) -> tuple[str, str]:
    points = entry_points(group=GROUP)
    found = {(point.module, point.attr or "") for point in points if point.name == name}
    if not found:
        hint = suggest(name, [*built_in, *points.names])
        raise ValueError(f"there is no proxylet {name}; {hint}")
    if len(found) > 1:
        raise ValueError(f"two installed packages have a proxylet {name}; write module:Class")
    return found.pop()


def _module(name: str) -> ModuleType:
    is_file = name.endswith(".py")
    path = local_path(Path(name if is_file else name.replace(".", "/") + ".py"))
    try:
        if is_file or path.is_file():
            return _from_file(path)
        importlib.invalidate_caches()  # it may have been installed since the start
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise ValueError(f"no module {name} is installed, and there is no {path}") from None
        raise ValueError(f"{name} cannot be loaded: {one_line(error)}") from None


def _from_file(path: Path) -> ModuleType:
    """Named after its content: an edited file is a new module, and the old one runs on."""
    source = path.read_bytes()
    name = f"mmsrelay_own_{sha256(bytes(path) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
