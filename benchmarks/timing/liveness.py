"""At large sizes: how soon a command speaks, and how soon Ctrl-C ends it. Memory is capped."""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import time

COMMANDS = [
    "evaluate --n-sus 100",
    "evaluate --n-sus 200 --episodes 10",
    "evaluate --n-sus 2048",
    "evaluate --n-sus 2048 --max-coalition-size 3 --episodes 1",
    "evaluate --n-sus 30 --no-consent",
    "sweep --over n_sus=100,200 --episodes 10",
    "solve --n-sus 200",
    "solve --n-sus 2048",
    "watch --n-sus 200",
]
MOST_BYTES, SECONDS_TO_RUN = 8 * 2**30, 3


def prepare_child() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell has its background jobs ignore Ctrl-C


def try_command(words: str, folder: str) -> None:
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-c", "from baselines.cli import main; main()", *words.split()],
        stderr=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        text=True,
        cwd=folder,
        env=os.environ | {"XDG_CACHE_HOME": folder},
        start_new_session=True,
        preexec_fn=prepare_child,
    ) as process:
        said = process.stderr.readline()
        spoke = time.perf_counter() - started
        try:
            process.wait(SECONDS_TO_RUN)
            ending = "ended by itself"
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGINT)
            sent = time.perf_counter()
            try:
                process.wait(20)
            finally:
                process.kill()
            ending = f"stopped {time.perf_counter() - sent:.1f} s after Ctrl-C"
        print(f"{words}: spoke after {spoke:.1f} s, {ending}\n{said}{process.stderr.read()}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for command in COMMANDS:
            try_command(command, scratch)
