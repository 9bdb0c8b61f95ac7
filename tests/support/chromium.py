import os
import subprocess
import tempfile

_QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


def chromium(page, *flags):
    """Opens a local file in headless Chromium and returns what it prints."""
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [
            "chromium",
            "--headless",
            *_QUIET.split(),
            *as_root,
            f"--user-data-dir={profile}",
            *flags,
            page.as_uri(),
        ]
        return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120).stdout
