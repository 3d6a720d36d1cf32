"""A folder that can lose its power, and with it whatever was written there and not flushed."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

BLOCK_BYTES = 4096


class Disk:
    """`root` is the folder. Programs that write there must be started with `environment`."""

    def __init__(self, root, scratch):
        """`scratch` is a folder on the same file system, whose owner runs those programs."""
        self.root = root.resolve()
        self._copies = scratch / "flushed"
        self._owner = scratch.stat()
        library = scratch / "flushed.so"
        compiler = shutil.which("cc") or pytest.skip("there is no C compiler")
        subprocess.run(
            [compiler, "-shared", "-fPIC", "-o", library, Path(__file__).with_name("flushed.c")], check=True
        )
        self.environment = {
            "LD_PRELOAD": str(library),
            "FLUSHED_ROOT": str(self.root),
            "FLUSHED_COPIES": str(self._copies),
        }
        self.flush_everything()

    def flush_everything(self):
        """Call it only while nothing is writing."""
        shutil.rmtree(self._copies, ignore_errors=True)
        self._make_folder(self._copies)
        subprocess.run(
            ["sync", self.root, *self.root.rglob("*")], env=os.environ | self.environment, check=True
        )

    def empty(self):
        self._delete_all()
        self.flush_everything()

    def cut_power(self, chance):
        """Call it once the programs are dead. Half the time, some blocks get to the disk without a flush."""
        share_kept = chance.choice([0, 0.5])
        self._delete_all()
        self._restore(self.root, self.root.stat().st_ino, lambda: chance.random() < share_kept)
        self.flush_everything()

    def _delete_all(self):
        for path in self.root.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()

    def _restore(self, folder, inode, survives):
        for line in self._read(inode).decode().splitlines():
            child, kind, name = line.split(" ", 2)
            path = folder / name
            if kind == "folder":
                self._make_folder(path)
                self._restore(path, child, survives)
            else:
                path.write_bytes(self._remains(child, survives))
                os.chown(path, self._owner.st_uid, self._owner.st_gid)

    def _remains(self, inode, survives):
        remains = bytearray(self._read(inode))
        written = self._read(f"{inode}.live")
        if written != remains:
            for start in range(0, len(written), BLOCK_BYTES):
                if survives():
                    block = written[start : start + BLOCK_BYTES]
                    remains.extend(bytes(max(start - len(remains), 0)))
                    remains[start : start + len(block)] = block
        return remains

    def _read(self, name):
        path = self._copies / str(name)
        return path.read_bytes() if path.exists() else b""

    def _make_folder(self, path):
        path.mkdir()
        os.chown(path, self._owner.st_uid, self._owner.st_gid)
