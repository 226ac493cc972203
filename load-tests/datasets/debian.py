"""Installs the Debian packages that hold the raw data."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path


def require(files: Sequence[Path], packages: Sequence[str]) -> None:
    """Make sure that `files` exist: install `packages` when root, or else say how to."""
    missing = [file for file in files if not file.is_file()]
    if not missing:
        return
    install = ["apt-get", "install", "--yes", "--no-install-recommends", *packages]
    if os.geteuid() != 0 or shutil.which("apt-get") is None:
        raise SystemExit(f"{missing[0]} is missing: on Debian 12, run sudo {' '.join(install)}")
    environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    for command in (["apt-get", "update"], install):
        subprocess.run(command, check=True, stdout=sys.stderr, env=environment)
