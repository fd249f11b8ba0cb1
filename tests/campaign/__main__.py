import argparse
import asyncio
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from relay.lab.bench.backends import missing

parser = argparse.ArgumentParser("python -m tests.campaign")
parser.add_argument("--kills", type=int, default=200)
parser.add_argument("--seed", type=int, default=1)
options = parser.parse_args()
if lacking := missing("postgres+redis"):
    sys.exit(f"the campaign needs {lacking}")

from tests.campaign.checker import check  # noqa: E402
from tests.campaign.run import campaign  # noqa: E402

folder, started = Path(tempfile.mkdtemp(prefix="mmsrelay-campaign-")), time.monotonic()
history, kills = asyncio.run(campaign(folder, options.kills, options.seed))
violations, changes = check(history), history.changes
figures = {
    "seconds": round(time.monotonic() - started),
    "kills": f"{kills.total()} {dict(kills)}",
    "other faults": dict(history.troubles),
    "broadcasts in slices": len(history.crowds),
    "messages": len(history.submits),
    "recipients": sum(len(submit.recipients) for submit in history.submits),
    "replaced": sum(change.accepted for change in changes if change.content),
    "cancelled": sum(change.accepted for change in changes if not change.content),
    "retrievals": sum(bool(retrieval.content) for retrieval in history.retrievals),
    "reported failures": len({each for each in history.reports if each.status != "retrieved"}),
    "failed tries": history.failed_tries,
    "repeated notifications": len(history.notifications) - len(set(history.notifications)),
    "repeated reports": len(history.reports) - len(set(history.reports)),
    "charging records": len(history.charges),
    "violations": f"{len(violations)} {dict(Counter(each.rule for each in violations))}",
}
for name, value in (*violations, *figures.items()):
    print(f"{name}: {value}")
if violations:
    sys.exit(f"the logs are in {folder}")
shutil.rmtree(folder)
