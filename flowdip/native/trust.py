"""Telling whether another user could change a file. Root is trusted, as it must be."""

import contextlib
import os
import stat
import sys
from pathlib import Path


def exposed_part(folder: Path) -> Path | None:
    """The folder, or one above it, in which another user could write. It must have no links."""
    if sys.platform == "win32":  # Modes say nothing there, but a profile is private.
        return None if folder.is_relative_to(Path.home().resolve()) else folder
    for each in (*reversed(folder.parents), folder):
        status = each.lstat()
        # In a sticky folder, such as /tmp, others may add names but cannot replace ours.
        is_sticky = each != folder and status.st_mode & stat.S_ISVTX
        if not (_has_trusted_owner(status) if is_sticky else is_protected(each, status)):
            return each
    return None


def is_protected(path: Path, status: os.stat_result) -> bool:
    """Whether only this user and root can write to the file or folder with this status."""
    if sys.platform == "win32":
        return True
    if not _has_trusted_owner(status) or status.st_mode & stat.S_IWOTH:
        return False
    return not status.st_mode & stat.S_IWGRP or _is_alone_in_group(path, status)


def _has_trusted_owner(status: os.stat_result) -> bool:
    return status.st_uid in (0, os.geteuid())


def _is_alone_in_group(path: Path, status: os.stat_result) -> bool:
    """Many systems give each user a group of the same name, and let it write everywhere."""
    import grp
    import pwd

    with contextlib.suppress(OSError, AttributeError):
        if any("acl" in name for name in os.listxattr(path)):
            return False  # The group's bits then stand for all whom the list names.
    try:
        owner, group = pwd.getpwuid(status.st_uid), grp.getgrgid(status.st_gid)
    except KeyError:
        return False
    is_own = (group.gr_name, group.gr_gid) == (owner.pw_name, owner.pw_gid)
    return is_own and set(group.gr_mem) <= {owner.pw_name}
