import os
import subprocess
import sys

import pytest

from tests.peers import ROOT, program


@pytest.mark.long
def test_the_recipes_work_as_written():
    """Their addresses and ports are fixed, so they run in a network namespace of their own."""
    for name in ("ip", "nginx", "radclient", "wapbox", "osmo-ggsn", "sgsnemu"):
        program(name)
    apart = [program("unshare"), "--net", *(["--map-root-user"] if os.geteuid() else [])]
    if subprocess.run([*apart, "true"]).returncode:
        pytest.skip("this machine gives no network namespace")
    words = [*apart, sys.executable, "-m", "pytest", "-q", "--tb=short", "tests/deploy/recipes.py"]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    if "SKIPPED" in done.stdout:
        pytest.skip(done.stdout[done.stdout.index("SKIPPED") :])
