"""A folder that holds a run's latest snapshot and the one before, for one process at a time."""

import fcntl
import logging
import os
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

from streamproc.engine.execution.snapshot import (
    DamagedSnapshotError,
    Snapshot,
    read_snapshot,
    write_snapshot,
)
from streamproc.errors import SourceChangedError, StreamprocError, UsageError

log = logging.getLogger(__name__)


class Checkpoints:
    def __init__(self, folder: Path, group: str = "") -> None:
        """Lock the folder.

        `group` names the replicas among which the caller has just been elected. It takes the
        folder over from an earlier one of them, which may be frozen and still hold the lock.
        """
        self.saved_at: float | None = None
        self.saved_bytes = 0
        self.failing = False
        self._folder = folder
        self._current, self._previous = folder / "current.ckpt", folder / "previous.ckpt"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = self._acquire(group)
            for leftover in folder.glob("*.ckpt-partial"):
                leftover.unlink(missing_ok=True)
        except OSError as error:
            raise UsageError(f"cannot keep checkpoints in {folder}: {error.strerror}") from None

    def restore(self, adopt: Callable[[Snapshot], None]) -> None:
        """Offer snapshots to `adopt`, newest first, until one is not refused.

        It refuses by raising SourceChangedError. Refused and damaged files are set aside.
        """
        if not self._offer(self._current, adopt):
            self._offer(self._previous, adopt)

    def save(self, snapshot: Snapshot) -> None:
        """Replace the current snapshot atomically. A failure is logged, and the run goes on."""
        self._write(snapshot, self._current)

    def save_lasting(self, name: str, snapshot: Snapshot) -> None:
        """Save a file that outlives runs, which `clear` leaves alone."""
        self._write(snapshot, self._folder / name)

    def restore_lasting(self, name: str, adopt: Callable[[Snapshot], None]) -> None:
        self._offer(self._folder / name, adopt)

    def clear(self) -> None:
        """Forget a run that is over."""
        with suppress(OSError):  # a snapshot that stays is recognised as finished later
            self._check_lock()
            self._previous.unlink(missing_ok=True)
            self._current.unlink(missing_ok=True)

    def close(self) -> None:
        self._lock.close()

    def _write(self, snapshot: Snapshot, path: Path) -> None:
        partial = self._folder / f"{uuid.uuid4().hex}.ckpt-partial"
        try:
            write_snapshot(partial, snapshot)
            size = partial.stat().st_size
            self._check_lock()
            if path == self._current:
                with suppress(FileNotFoundError):
                    self._current.replace(self._previous)
            partial.replace(path)
            self._sync_folder()
        except OSError as error:
            self.failing = True
            log.warning("going on without a new checkpoint in %s: %s", self._folder, error.strerror)
        else:
            self.saved_at, self.saved_bytes, self.failing = time.time(), size, False
        finally:
            with suppress(OSError):
                partial.unlink()

    def _offer(self, path: Path, adopt: Callable[[Snapshot], None]) -> bool:
        try:
            adopt(read_snapshot(path))
        except FileNotFoundError:
            return False
        except (DamagedSnapshotError, SourceChangedError) as reason:
            aside = path.replace(path.with_suffix(".set-aside"))
            log.warning("set the checkpoint %s aside as %s: %s", path, aside.name, reason)
            return False
        except OSError as error:
            raise StreamprocError(f"cannot read {path}: {error.strerror}") from None
        return True

    def _acquire(self, group: str) -> IO[bytes]:
        path = self._folder / "lock"
        lock = path.open("a+b", buffering=0)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
            if not group or path.read_bytes() != group.encode():
                raise UsageError(
                    f"another process keeps its checkpoints in {self._folder}: "
                    "give each job a folder of its own"
                ) from None
            path.unlink()
            return self._acquire(group)
        lock.truncate(0)
        with suppress(OSError):  # on a full disk the lock still works, only a takeover does not
            lock.write(group.encode())
        return lock

    def _check_lock(self) -> None:
        if not os.path.samestat(os.fstat(self._lock.fileno()), (self._folder / "lock").stat()):
            raise OSError(0, "another replica has taken the folder over")

    def _sync_folder(self) -> None:
        descriptor = os.open(self._folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
