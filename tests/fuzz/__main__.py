"""Fuzzes the targets, one on each core at a time, and fails if any of them has a finding."""

import argparse
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

from tests.fuzz.mail_seeds import mail_seeds
from tests.fuzz.seeds import LONGEST, seeds
from tests.fuzz.targets import TARGETS
from tests.peers import ROOT

_LIMITS = ["-timeout=25", "-rss_limit_mb=1024", f"-max_len={LONGEST}"]


def fuzz(name, seconds, folder):
    """Gives the target's row of the table, and its findings."""
    corpus, findings, log = folder / "corpus", folder / "findings", folder / "log"
    corpus.mkdir(parents=True)
    findings.mkdir()
    for number, seed in enumerate(seeds(name) + mail_seeds(name)):
        (corpus / f"seed-{number}").write_bytes(seed)
    command = [sys.executable, "-m", "tests.fuzz.worker", name, findings, corpus, *_LIMITS]
    command += [f"-artifact_prefix={findings}/", "-print_final_stats=1"]
    started, cpu = time.monotonic(), 0
    # A hang or a lack of memory ends the worker, so another takes the time that is left.
    while (left := math.ceil(started + seconds - time.monotonic())) > 0:
        with log.open("ab") as output:
            timed = [*command, f"-max_total_time={left}"]
            worker = subprocess.Popen(timed, cwd=ROOT, stdout=output, stderr=output)
        _, worker.returncode, usage = os.wait4(worker.pid, 0)
        cpu += usage.ru_utime + usage.ru_stime
        if worker.returncode and not any(findings.iterdir()):
            sys.exit(f"the fuzzer of {name} failed: see {log}")
    runs = sum(map(int, re.findall(rb"number_of_executed_units: (\d+)", log.read_bytes())))
    found = sorted(findings.iterdir())
    return (name, f"{time.monotonic() - started:.0f}", f"{cpu:.0f}", runs, len(found)), found


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=int, default=600, help="for each target (600)")
    options = parser.parse_args()
    names = list(dict.fromkeys(options.targets or TARGETS))
    if unknown := [name for name in names if name not in TARGETS]:
        parser.error(f"{unknown[0]} is not one of {', '.join(TARGETS)}")
    if options.seconds < 1:
        parser.error("--seconds must be 1 or more")
    if find_spec("atheris") is None:
        sys.exit("fuzzing needs atheris, which is not installed: pip install atheris")
    folder = Path(tempfile.mkdtemp(prefix="mmsrelay-fuzz-"))
    print(f"Corpora, logs and findings are in {folder}", flush=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(lambda name: fuzz(name, options.seconds, folder / name), names))
    heading = ("target", "wall s", "CPU s", "executions", "findings")
    for row in (heading, *(row for row, _ in results)):
        print("{:8}{:>8}{:>8}{:>12}{:>10}".format(*row))
    if found := [str(path) for _, paths in results for path in paths]:
        sys.exit("\n".join(["These inputs fail:", *found]))


if __name__ == "__main__":
    main()
