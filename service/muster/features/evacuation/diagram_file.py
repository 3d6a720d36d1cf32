"""A diagram's file: a NumPy archive of its arrays, with the format's version and the caller's notes."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from muster.base.atomic_files import naming_write_errors, replacing
from muster.base.errors import InputError
from muster.engines.evacuation.diagram import EMPTY, UNIT, Diagram

FORMAT = 2  # format 1 has the same arrays, and fewer notes
_FORMAT_KEY = "muster_diagram_format"
_ARRAYS = ("shelters", "cell", "shelter", "nodes")


def save_diagram(path: Path, diagram: Diagram, notes: Mapping[str, Any]) -> None:
    """A reader sees the whole old file or the whole new one."""
    header = json.dumps({_FORMAT_KEY: FORMAT, "root": diagram.root, "notes": notes}).encode()
    arrays = {name: getattr(diagram, name) for name in _ARRAYS}
    with naming_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, header=np.frombuffer(header, np.uint8), **arrays)


def load_diagram(path: Path) -> tuple[Diagram, dict[str, Any]]:
    """The diagram and its notes. A damaged file, or one of another format, is refused."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header[_FORMAT_KEY] not in (1, FORMAT):
                message = (
                    f"The diagram has format {header[_FORMAT_KEY]}, and this release reads 1 and {FORMAT}."
                )
                raise InputError(f"{message} Upgrade Muster.", str(path))
            arrays = {name: archive[name].astype(np.int32, "C", "safe", copy=False) for name in _ARRAYS}
        diagram = Diagram(**arrays, root=int(header["root"]))
        _check(diagram)
        return diagram, dict(header["notes"])
    except (OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, zipfile.BadZipFile) as error:
        raise InputError(f"The diagram is damaged ({error}). Run `muster precompute`.", str(path)) from error


def _check(diagram: Diagram) -> None:
    """Kernels do not check their indices, so a file must not be able to lead them astray."""
    if not (_variables_are_sound(diagram) and _nodes_are_sound(diagram)):
        raise ValueError("its nodes are not those of an ordered diagram")


def _variables_are_sound(diagram: Diagram) -> bool:
    """Each has a cell and a shelter, and they follow the order of the shelters."""
    if not np.array_equal(np.sort(diagram.shelters), np.arange(len(diagram.shelters))):
        return False
    if diagram.cell.shape != diagram.shelter.shape:
        return False
    if (diagram.cell < 0).any() or (diagram.shelter < 0).any():
        return False
    layer = np.argsort(diagram.shelters)[diagram.shelter]
    return bool((np.diff(layer) >= 0).all())


def _nodes_are_sound(diagram: Diagram) -> bool:
    """Each edge leads to an earlier node with a later variable, and no high edge leads to EMPTY."""
    variable, low, high = diagram.nodes.T
    number = np.arange(len(variable))
    inner = slice(UNIT + 1, None)
    if not EMPTY <= diagram.root < len(variable):
        return False
    if not variable[EMPTY] == variable[UNIT] == len(diagram.cell):
        return False
    low_in_range = (low >= EMPTY) & (low < number)
    high_in_range = (high > EMPTY) & (high < number)
    if not ((variable >= 0) & low_in_range & high_in_range)[inner].all():
        return False
    in_order = (variable < variable[low]) & (variable < variable[high])
    return bool(in_order[inner].all())
