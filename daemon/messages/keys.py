"""CURVE keys: one file for the daemon, which lists its clients and their roles, and one for each client."""

import os
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec
import zmq

from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.writers.output import write_whole

Role = Literal["read", "control"]
Key = Annotated[str, msgspec.Meta(pattern=r"\A[-0-9a-zA-Z.:+=^!/*?&<>()\[\]{}@%$#]{40}\Z")]  # Z85
DAEMON_FILE = "daemon.key"
_MAX_FILE_BYTES = 1_000_000


class Member(msgspec.Struct, frozen=True):
    public: Key
    role: Role


class DaemonKeys(msgspec.Struct, frozen=True):
    public: Key
    secret: Key
    clients: dict[str, Member]


class ClientKey(msgspec.Struct, frozen=True):
    public: Key
    secret: Key
    daemon: Key


KeysT = TypeVar("KeysT", DaemonKeys, ClientKey)


def load_keys(path: str | os.PathLike[str], kind: type[KeysT]) -> KeysT:
    try:
        with Path(path).open("rb") as file:
            return msgspec.json.decode(file.read(_MAX_FILE_BYTES), type=kind)
    except OSError as error:
        raise InputError(f"cannot read the key {path}: {error.strerror}; `ramand keys` makes one") from None
    except (msgspec.DecodeError, UnicodeError):
        whose = "the daemon's" if kind is DaemonKeys else "a client's"
        raise InputError(f"{path} is not {whose} key file; `ramand keys` makes one") from None


def admit(daemon: DaemonKeys, name: str, role: Role) -> ClientKey:
    """A new client's key, entered in the daemon's list."""
    public, secret = _new_pair()
    daemon.clients[name] = Member(public, role)
    return ClientKey(public, secret, daemon.public)


def add_client(folder: Path, name: str, role: Role) -> Path:
    """Write a client's key file, and the daemon's too if the folder has none."""
    daemon_file, client_file = folder / DAEMON_FILE, folder / f"{name}.key"
    if not name.replace("-", "_").isidentifier() or client_file == daemon_file or client_file.exists():
        raise InputError(f"cannot name a client {name!r}; choose a plain word that is not in use")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    daemon = load_keys(daemon_file, DaemonKeys) if daemon_file.exists() else DaemonKeys(*_new_pair(), {})
    _save_privately(client_file, admit(daemon, name, role))
    _save_privately(daemon_file, daemon)
    return client_file


def _new_pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def _save_privately(path: Path, keys: DaemonKeys | ClientKey) -> None:
    write_whole(path, msgspec.json.format(msgspec.json.encode(keys)) + b"\n", mode=0o600)
