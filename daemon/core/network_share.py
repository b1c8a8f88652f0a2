"""Whether a file lies on another computer's disk."""

from pathlib import Path

import psutil

_REMOTE_SYSTEMS = (
    "nfs",
    "cifs",
    "smb",
    "afp",
    "webdav",
    "davfs",
    "sshfs",
    "rclone",
    "9p",
    "ceph",
    "gluster",
    "lustre",
    "afs",
)


def network_share_of(file: Path) -> str | None:
    """The share or mount point that holds the file, or None if its disk is local or nothing can be learnt."""
    try:
        path = file.resolve()
        if path.drive.startswith("\\\\") and not path.drive.endswith(":"):  # a UNC path, or a mapped drive
            return path.drive
        holding = [part for part in psutil.disk_partitions(all=True) if path.is_relative_to(part.mountpoint)]
    except (OSError, psutil.Error):
        return None
    if not holding:
        return None
    mount = max(reversed(holding), key=lambda part: len(part.mountpoint))
    is_remote = mount.fstype.lower().removeprefix("fuse.").startswith(
        _REMOTE_SYSTEMS
    ) or "remote" in mount.opts.split(",")
    return str(mount.mountpoint) if is_remote else None
