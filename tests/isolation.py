"""Ray and Dask look for addresses beyond this machine, so they run where only loopback exists."""

import os
import subprocess
import sys

import pytest

from tests.helpers import ROOT

_NAMESPACE = [
    "unshare",
    "--net",
    "--map-root-user",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "-",
]


def run_isolated(home, *arguments):
    """Run Python in a new network namespace with a private home, and return what it printed."""
    try:
        subprocess.run([*_NAMESPACE, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError) as error:
        pytest.skip(f"no loopback-only network namespace can be made here: {error}")
    (home / "ray_bootstrap_config.yaml").write_text("cluster_name: test\n")
    settings = {
        "HOME": str(home),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }
    done = subprocess.run(
        [*_NAMESPACE, sys.executable, *map(str, arguments)],
        env=os.environ | settings | {"PYTHONPATH": str(ROOT)},
        cwd=home,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
