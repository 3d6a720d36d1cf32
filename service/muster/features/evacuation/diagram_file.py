"""A diagram's file: a NumPy archive of its arrays, with the format's version and the caller's notes."""

import json
import os
import secrets
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from muster.errors import InputError
from muster.partition.diagram import EMPTY, UNIT, Diagram

FORMAT = 1
_FORMAT_KEY = "muster_diagram_format"
_ARRAYS = ("shelters", "cell", "shelter", "nodes")


def save_diagram(path: Path, diagram: Diagram, notes: Mapping[str, Any]) -> None:
    """A reader sees the whole old file or the whole new one."""
    header = json.dumps({_FORMAT_KEY: FORMAT, "root": diagram.root, "notes": notes}).encode()
    arrays = {name: getattr(diagram, name) for name in _ARRAYS}
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                np.savez(file, allow_pickle=False, header=np.frombuffer(header, np.uint8), **arrays)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"This cannot be written: {error.strerror}.", str(path)) from error


def load_diagram(path: Path) -> tuple[Diagram, dict[str, Any]]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header[_FORMAT_KEY] != FORMAT:
                message = f"The diagram has format {header[_FORMAT_KEY]}, and this release reads {FORMAT}."
                raise InputError(f"{message} Upgrade Muster.", str(path))
            arrays = {name: archive[name].astype(np.int32, "C", "safe", copy=False) for name in _ARRAYS}
        diagram = Diagram(**arrays, root=int(header["root"]))
        _check(diagram)
        return diagram, dict(header["notes"])
    except (OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, zipfile.BadZipFile) as error:
        raise InputError(f"The diagram is damaged ({error}). Run `muster precompute`.", str(path)) from error


def _check(diagram: Diagram) -> None:
    """Kernels do not check their indices, so a file must not be able to lead them astray."""
    variable, low, high = diagram.nodes.T
    number, inner = np.arange(len(variable)), slice(UNIT + 1, None)
    if not (
        np.array_equal(np.sort(diagram.shelters), np.arange(len(diagram.shelters)))
        and diagram.cell.shape == diagram.shelter.shape
        and (diagram.cell >= 0).all()
        and (diagram.shelter >= 0).all()
        and (np.diff(np.argsort(diagram.shelters)[diagram.shelter]) >= 0).all()
        and EMPTY <= diagram.root < len(variable)
        and variable[EMPTY] == variable[UNIT] == len(diagram.cell)
        and ((variable >= 0) & (low >= EMPTY) & (low < number) & (high > EMPTY) & (high < number))[
            inner
        ].all()
        and ((variable < variable[low]) & (variable < variable[high]))[inner].all()
    ):
        raise ValueError("its nodes are not those of an ordered diagram")
