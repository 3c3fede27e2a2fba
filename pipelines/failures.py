"""Faults put in words for the person at the terminal."""

import errno


def describe_os_error(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"{place}there is no room to write. Nothing published was lost. "
            "Free some disk space (`chargeplan prune` removes old plans) and run again."
        )
    return f"{place}{error.strerror or error}. Check the path and its permissions."
