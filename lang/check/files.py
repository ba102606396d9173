"""Every file that a case reads goes through here, so that a report can name them and a batch job can carry them.

A case may come from someone else. What it reads from outside its folder is named, and can be refused.
"""

import os
from collections.abc import Mapping
from pathlib import Path

from ..diagnostics import CaseError, Span
from .errors import did_you_mean


class Disk:
    """`home` is the folder of the case. Nothing outside `confine` is read. Both are judged after following links."""

    def __init__(self, home: Path | None = None, confine: Path | None = None) -> None:
        self._home, self._bounds = _real(home or Path()), confine and _real(confine)

    def elsewhere(self, path: Path) -> Path | None:
        """Where the file really is, if that is outside the folder of the case."""
        return None if (real := _real(path)).is_relative_to(self._home) else real

    def allows(self, path: Path) -> bool:
        return self._bounds is None or _real(path).is_relative_to(self._bounds)

    def admit(self, path: Path) -> None:
        """The caller may name any file, but one that seems to be inside the bounds must not be a link out of them."""
        if any(self.allows(folder) for folder in Path(os.path.abspath(path)).parents):
            self._refuse_outside(path, str(path), None)

    def read(self, path: Path, name: str, span: Span | None, limit: int) -> bytes:
        """A file that a case or its data names."""
        self._refuse_outside(path, name, span)  # First, so that it cannot even be learnt which files exist.
        if not _exists(path, name, span):
            may_list = not self.elsewhere(path.parent) and self.allows(path.parent)
            help = "a path is relative to the file that names it"
            raise CaseError(f"cannot find `{name}`", span, _nearest(path, help) if may_list else help)
        # A case must not be able to wait on a device for ever.
        if not os.path.isfile(path) and not os.path.isdir(path):
            raise CaseError(f"`{name}` is not an ordinary file", span, "name a file")
        return _contents(path, name, span, limit)

    def read_own(self, path: Path, limit: int) -> bytes:
        """A file that the caller names. It may well be a pipe."""
        self.admit(path)
        if not _exists(path, str(path), None):
            raise CaseError(f"cannot find `{path}`", None, _nearest(path, "check the name and the folder"))
        return _contents(path, str(path), None, limit)

    def _refuse_outside(self, path: Path, name: str, span: Span | None) -> None:
        if not self.allows(path):
            is_link = self.allows(path.parent) and os.path.islink(path)
            message = f"`{name}` {'is a link that leads' if is_link else 'is'} outside {self._bounds}"
            help = "if the case may read it, copy it into that folder, or give `--confine` one that holds both"
            raise CaseError(f"{message}, to which the case is confined", span, help)


class Files:
    def __init__(self, carried: Mapping[str, bytes] | None = None, disk: Disk | None = None) -> None:
        """`carried` is the `contents` of an earlier run. Without a disk, there is nothing else."""
        self.contents: dict[str, bytes] = dict(carried or {})
        self.disk = disk

    def read(self, name: str, span: Span, limit: int) -> tuple[Path, bytes]:
        path = path_named(name, span.source.folder)
        if path.as_posix() not in self.contents:
            if self.disk is None:
                raise CaseError(f"`{name}` did not travel with the job", span, "name the file in the case itself")
            self.contents[path.as_posix()] = self.disk.read(path, name, span, limit)
        return path, self.contents[path.as_posix()]

    def read_case(self, path: Path, limit: int) -> bytes:
        if self.disk is not None:
            self.contents[path.as_posix()] = self.disk.read_own(path, limit)
        return self.contents[path.as_posix()]

    def elsewhere(self, path: Path) -> Path | None:
        return self.disk.elsewhere(path) if self.disk else None

    def is_named_as_a_case(self, path: Path) -> bool:
        return (_real(path) if self.disk else path).suffix.lower() == ".bra"


def path_named(name: str, folder: Path | None) -> Path:
    return Path(os.path.normpath((folder or Path()) / name.replace("\\", "/")))


def _real(path: Path) -> Path:
    try:
        return Path(os.path.realpath(path))
    except (OSError, ValueError):  # No file has such a name.
        return Path(os.path.abspath(path))


def _exists(path: Path, name: str, span: Span | None) -> bool:
    try:
        return path.exists()
    except OSError as problem:
        raise _unreadable(name, span, problem) from None


def _unreadable(name: str, span: Span | None, problem: OSError) -> CaseError:
    return CaseError(f"cannot read `{name}`: {problem.strerror}", span, "check the name and the file's permissions")


def _nearest(path: Path, otherwise: str) -> str:
    try:
        return did_you_mean(path.name, os.listdir(path.parent), otherwise)
    except (OSError, ValueError):
        return otherwise


def _contents(path: Path, name: str, span: Span | None, limit: int) -> bytes:
    try:
        if path.is_dir():
            raise CaseError(f"`{name}` is a folder", span, "name a file")
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                if len(data := file.read(limit + 1)) <= limit:
                    return data
    except OSError as problem:
        raise _unreadable(name, span, problem) from None
    help = "split it, or keep only the part that is needed"
    raise CaseError(f"`{name}` is too large: the limit is {limit / 1e6:g} MB", span, help)
