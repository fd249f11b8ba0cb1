"""One target under atheris: python -m tests.fuzz.worker TARGET FINDINGS LIBFUZZER_ARGUMENTS..."""

import sys
import traceback
from pathlib import Path

import atheris

_OURS = ["adaptation", "mmscodecs", "proxylets", "relay", "store"]


def main():
    name, findings, *arguments = sys.argv[1:]
    with atheris.instrument_imports(include=_OURS):
        from tests.fuzz.targets import TARGETS

    def carry_on(data):
        """Keeps the shortest input for each place that fails."""
        try:
            TARGETS[name](data)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            kind = f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}"
            path = Path(findings, kind)
            if not path.exists() or len(data) < path.stat().st_size:
                path.write_bytes(data)

    atheris.Setup([name, *arguments], carry_on)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
