"""Bearer tokens. Only their hashes are stored, one `name:role:sha256` entry to a line."""

import hashlib
import os
import re
import secrets
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple, Self

from gradecontrol.errors import InputError

_NAME = re.compile(r"[^\s:,#](?:[^\x00-\x1f:,]{0,98}[^\s:,])?")
_DIGEST = re.compile(r"[0-9a-f]{64}")


class Role(StrEnum):
    """What the holder of a token may do."""

    VIEWER = "viewer"
    FEED = "feed"
    GEOLOGIST = "geologist"


class Holder(NamedTuple):
    name: str
    role: Role
    digest: str

    @property
    def entry(self) -> str:
        return ":".join(self)


def new_token(name: str, role: Role) -> tuple[str, Holder]:
    """The secret, to be shown once, and what is stored of it."""
    if not (_NAME.fullmatch(name) and name.isprintable()):
        raise InputError(
            f"{name!r} cannot name a token: use 1 to 100 characters, without ':' or ',', "
            "that do not begin with '#' or a space"
        )
    token = f"gc_{secrets.token_urlsafe(32)}"
    return token, Holder(name, role, _digest(token))


def read_holders(path: Path) -> list[Holder]:
    try:
        return _parse(path.read_text(encoding="utf-8-sig").splitlines(), str(path))
    except FileNotFoundError:
        return []
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text") from None


def write_holders(path: Path, holders: Iterable[Holder]) -> None:
    """In one step, because a running gateway may be reading the file."""
    draft = path.with_name(f"{path.name}.new")
    draft.write_text("".join(f"{holder.entry}\n" for holder in holders), encoding="utf-8")
    if path.exists():
        draft.chmod(path.stat().st_mode)
    draft.replace(path)


class Tokens:
    """Who may call. A file is followed as it changes, so revoking needs no restart."""

    def __init__(self, *, file: Path | None = None, entries: str = "") -> None:
        """`entries` are more lines like the file's, which may also be parted by commas."""
        self.problem: str | None = None
        """Why the file cannot be read. None of its tokens works meanwhile."""
        self._file = file
        self._fixed = _parse(re.split(r"[,\n]", entries), "the list of tokens")
        self._holders = {holder.digest: holder for holder in self._fixed}
        self._required = bool(self._holders)
        self._stamp: object = None
        self._follow_file()
        if self.problem:
            raise InputError(self.problem)

    @classmethod
    def of_site(cls, folder: Path) -> Self:
        return cls(file=token_file(folder))

    @classmethod
    def from_environment(cls) -> Self:
        """From the file GRADECONTROL_TOKENS_FILE and the entries in GRADECONTROL_TOKENS."""
        name = os.environ.get("GRADECONTROL_TOKENS_FILE")
        if name and not Path(name).is_file():
            raise InputError(f"GRADECONTROL_TOKENS_FILE is {name!r}, and there is no such file")
        entries = os.environ.get("GRADECONTROL_TOKENS", "")
        return cls(file=Path(name) if name else None, entries=entries)

    @property
    def required(self) -> bool:
        """Stays true once there has been a token: revoking the last must not open the door."""
        self._follow_file()
        return self._required

    def holder(self, token: str) -> Holder | None:
        self._follow_file()
        return self._holders.get(_digest(token))

    def _follow_file(self) -> None:
        if self._file is None or (stamp := _stamp(self._file)) == self._stamp:
            return
        try:
            listed, self.problem = read_holders(self._file), None
        except (InputError, OSError) as error:
            listed, self.problem = [], str(error)
        self._holders = {holder.digest: holder for holder in (*self._fixed, *listed)}
        self._required |= bool(self._holders or self.problem)
        self._stamp = None if self.problem else stamp


def token_file(folder: Path) -> Path:
    return folder / "tokens.txt"


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
    except OSError as error:
        return error.errno
    return status.st_ino, status.st_mtime_ns, status.st_size


def _digest(token: str) -> str:
    # A token has 256 random bits, so a slow password hash would add nothing.
    return hashlib.sha256(token.encode()).hexdigest()


def _parse(lines: Iterable[str], source: str) -> list[Holder]:
    holders = []
    for number, line in enumerate(map(str.strip, lines), start=1):
        if not line or line.startswith("#"):
            continue
        name, role, digest = [*line.split(":", 2), "", ""][:3]
        if not (_NAME.fullmatch(name) and role in list(Role) and _DIGEST.fullmatch(digest)):
            raise InputError(
                f"{source}, entry {number}: expected name:role:sha256, "
                "as `gradecontrol token create` writes it"
            )
        holders.append(Holder(name, Role(role), digest))
    return holders
