import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from proxylets.services.metrics import Metrics
from relay.config.file import load
from tests.peers import ROOT, program

DEPLOY = ROOT / "deploy"
PANELS = json.loads((DEPLOY / "grafana.json").read_text())["panels"]


@pytest.mark.parametrize("panel", PANELS, ids=lambda panel: panel["title"])
def test_the_dashboard_names_only_metrics_and_labels_that_exist(panel):
    known = {family.name: {"job", *family.labels} for family in Metrics().families}
    (target,) = panel["targets"]
    selectors = re.findall(r"(\w+)\{(.*?)\}", target["expr"])
    grouped = set(re.findall(r"\w+", " ".join(re.findall(r"by \((.*?)\)", target["expr"]))))
    assert len(selectors) == target["expr"].count("mmsrelay_") > 0
    assert set(re.findall(r"\{\{(\w+)\}\}", target["legendFormat"])) == grouped
    for name, matchers in selectors:
        assert grouped | set(re.findall(r"(\w+)[=!]", matchers)) <= known[name]
        assert (f"rate({name}" in target["expr"]) == name.endswith("_total")


def test_systemd_accepts_the_unit(tmp_path):
    unit, text = tmp_path / "mmsrelay.service", (DEPLOY / "mmsrelay.service").read_text()
    text = text.replace("/opt/mmsrelay/bin", str(Path(sys.executable).parent))
    unit.write_text(text.replace("/bin/kill", program("kill")))
    done = subprocess.run([program("systemd-analyze"), "verify", unit], capture_output=True)
    # An unknown key is only a warning.
    assert (done.returncode, b"mmsrelay" in done.stderr) == (0, False), done.stderr


def test_the_container_listens_and_stores_where_compose_expects():
    config = load(DEPLOY / "container.yaml")
    service = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["relay"]
    published = [f"0.0.0.0:{ports.rpartition(':')[2]}" for ports in service["ports"]]
    assert published == [str(config.listen), str(config.admin.listen)]
    assert f"data:{config.data_dir}" in service["volumes"]
