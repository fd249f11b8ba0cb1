"""Whether a set-up is right: what `mmsrelay check`, `doctor` and `try` do.

`doubts/` has the warnings, which start and reload give too, and `faults.py` has what stops
a start. It may import everything but the commands and the lab.
"""
