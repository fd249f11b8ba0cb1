import re
import subprocess

from relay.lab.process import module_command
from tests.peers import ROOT


def test_a_child_imports_nothing_from_the_current_folder(tmp_path):
    for name in ("relay", "store", "typer"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    assert b"serve" in subprocess.check_output(module_command("relay", "--help"), cwd=tmp_path)


def test_every_child_python_is_started_with_a_safe_path():
    folders = ("relay", "proxylets", "adaptation", "store")
    sources = "".join(path.read_text() for name in folders for path in (ROOT / name).rglob("*.py"))
    options = re.findall(r"sys\.executable,\s*([^,]+)", sources)
    assert options and set(options) <= {'"-P"', '"-I"'}
