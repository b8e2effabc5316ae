"""A disk under SQLite that can be full or slow, and that loses what was not synced when its power is cut.

In the server's process, `install` wraps the methods of SQLite's default VFS. Each sync copies what has been written
since the last one to a twin of the file, so the twins hold just what a disk has promised to keep.
"""

import _sqlite3
import contextlib
import ctypes
import os
import time
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_int64, c_void_p
from pathlib import Path

FILES = ("intrawave.db", "intrawave.db-wal")
_SECTOR = 512
_SQLITE_FULL = 13
_SLOW_SYNC = 0.7
_Transfer = CFUNCTYPE(c_int, c_void_p, c_void_p, c_int, c_int64)
_Sync = CFUNCTYPE(c_int, c_void_p, c_int)


class _Methods(ctypes.Structure):
    """`sqlite3_io_methods`, version 3."""

    _fields_ = (
        ("version", c_int),
        ("close", c_void_p),
        ("read", _Transfer),
        ("write", _Transfer),
        ("truncate", c_void_p),
        ("sync", _Sync),
        ("size", CFUNCTYPE(c_int, c_void_p, POINTER(c_int64))),
        ("others", c_void_p * 12),
    )


_Open = CFUNCTYPE(c_int, c_void_p, c_void_p, POINTER(POINTER(_Methods)), c_int, c_void_p)
_Delete = CFUNCTYPE(c_int, c_void_p, c_char_p, c_int)


class _Vfs(ctypes.Structure):
    """The start of `sqlite3_vfs`."""

    _fields_ = (("numbers", c_int * 3), ("pointers", c_void_p * 3), ("open", _Open), ("delete", _Delete))


class Disk:
    def __init__(self, data_dir):
        self._data = Path(data_dir)
        self._twins = self._data.with_name(f"{self._data.name}-synced")
        self._twins.mkdir(exist_ok=True)
        self._unsynced = {}
        self._in_use = []

    @contextlib.contextmanager
    def being(self, state):
        """`full` or `slow`. The server's process learns of it by a file."""
        (flag := self._twins / state).touch()
        try:
            yield
        finally:
            flag.unlink()

    def cut_power(self, chance, kept_share):
        """After the server is dead: each sector that was written and not synced is kept with this probability."""
        (self._data / "intrawave.db-shm").unlink(missing_ok=True)
        for name in FILES:
            file, twin = self._data / name, self._twins / name
            if file.exists():
                written, content = file.read_bytes(), bytearray(twin.read_bytes() if twin.exists() else b"")
                for at in range(0, len(written), _SECTOR):
                    sector = written[at : at + _SECTOR]
                    if sector != content[at : at + _SECTOR] and chance.random() < kept_share:
                        content.extend(bytes(max(0, at - len(content))))
                        content[at : at + len(sector)] = sector
                file.write_bytes(content)
                twin.write_bytes(content)

    def install(self):
        find = ctypes.CDLL(getattr(_sqlite3, "__file__", None)).sqlite3_vfs_find
        find.restype = POINTER(_Vfs)
        vfs = find(None).contents
        plain = _Vfs.from_buffer_copy(vfs)

        def open_file(system, path, file, *rest):
            status = plain.open(system, path, file, *rest)
            if not status and path and (name := Path(os.fsdecode(ctypes.string_at(path))).name) in FILES:
                file[0] = ctypes.pointer(self._wrapped(file[0].contents, name))
            return status

        def delete_file(system, path, sync):
            status = plain.delete(system, path, sync)
            (self._twins / Path(os.fsdecode(path)).name).unlink(missing_ok=True)
            return status

        vfs.open, vfs.delete = callbacks = _Open(open_file), _Delete(delete_file)
        self._in_use.append(callbacks)
        return self

    def _wrapped(self, plain, name):
        # A process that was killed may have left writes anywhere in the file, which the next sync also covers.
        unsynced = self._unsynced.setdefault(name, {(0, 2**62)})

        def write(file, data, count, at):
            if (self._twins / "full").exists():
                return _SQLITE_FULL
            unsynced.add((at, count))
            return plain.write(file, data, count, at)

        def sync(file, flags):
            if (self._twins / "slow").exists():
                time.sleep(_SLOW_SYNC)
            plain.size(file, size := c_int64())
            (path := self._twins / name).touch()
            with path.open("r+b", buffering=0) as twin:
                for at, count in sorted(unsynced):
                    # Through SQLite, because closing another handle of the file would drop its locks.
                    data = ctypes.create_string_buffer(max(0, min(count, size.value - at)))
                    plain.read(file, data, len(data), at)
                    os.pwrite(twin.fileno(), data, at)
                twin.truncate(size.value)
            unsynced.clear()
            return plain.sync(file, flags)

        methods = _Methods.from_buffer_copy(plain)
        methods.write, methods.sync = _Transfer(write), _Sync(sync)
        self._in_use.append(methods)
        return methods
