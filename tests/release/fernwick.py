"""The made-up town that the release stored, and what the release answered about it."""

import json
import shutil
from pathlib import Path

SAMPLES = Path(__file__).parent / "samples"
ANSWERS = json.loads((SAMPLES / "answers.json").read_text(encoding="utf-8"))
# Wording, and shapes for drawing, are free to improve.
_FREE_TO_CHANGE = ("position_warning", "stretches")


def copy_samples(folder):
    return shutil.copytree(SAMPLES, folder / "samples")


def bearer(role):
    return {"authorization": f"Bearer {ANSWERS['tokens'][role]}"}


def call(server, method, **request):
    status, text = server.fetch(f"/v1/{method}", request, bearer("admin"))
    assert status == 200, text
    return json.loads(text)


def assert_still_says(present, released, path="answer"):
    """Every field that the release gave has the same value. There may be new fields."""
    if isinstance(released, dict):
        for name in released.keys() - _FREE_TO_CHANGE:
            assert name in present, f"{path}.{name} is gone"
            assert_still_says(present[name], released[name], f"{path}.{name}")
    elif isinstance(released, list):
        assert len(present) == len(released), path
        for index, item in enumerate(released):
            assert_still_says(present[index], item, f"{path}[{index}]")
    else:
        assert present == released, path
