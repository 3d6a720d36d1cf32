"""What the tests have workers do."""

import os
import time
from pathlib import Path

from muster.base.errors import InputError


def parent():
    return os.getppid()


def hang(pid_file):
    draft = Path(f"{pid_file}.draft")
    draft.write_text(str(os.getpid()))
    draft.replace(pid_file)
    time.sleep(280)


def hoard(megabytes):
    held = b"x" * (megabytes << 20)
    time.sleep(280)
    return held


def count_to(last, *, report):
    for number in range(last):
        report(number)
    return last


def refuse():
    raise InputError("it is wrong.", "depots")
