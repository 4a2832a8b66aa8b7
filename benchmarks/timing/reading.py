"""CPU time and peak memory of reading a trace of nearly 64 MB, in each shape."""

import itertools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

BUSY = np.random.default_rng(0).integers(2, size=(1009, 16))
POWERS = np.random.default_rng(0).uniform(-99, -40, (50021, 5))
ROWS = [",".join(map(str, row)) for row in BUSY]
DECIBELS = [", ".join(f"{power:.2f}" for power in row) for row in POWERS]
SHAPES = {
    "wide": ("", lambda n: ROWS[n % 1009]),
    "wide, with a time": (
        "time," + ",".join(f"ch{k}" for k in range(16)),
        lambda n: f"{n},{ROWS[n % 1009]}",
    ),
    "wide, with gaps": ("", lambda n: ROWS[n % 1009][n % 5 == 4 :]),
    "one column": ("busy", lambda n: ROWS[n % 1009][0]),
    "long": ("time,channel,busy", lambda n: f"{n // 16},{n % 16},{ROWS[n % 1009][0]}"),
    "powers": ("ch0,ch1,ch2,ch3,ch4", lambda n: DECIBELS[n % 50021]),
    "sweep": (
        "",
        lambda n: (
            f"2026-01-05, 09:00:00, {400 + n % 20 * 5}000000, {405 + n % 20 * 5}000000, 1e6, 20, "
            + DECIBELS[n % 50021]
        ),
    ),
}
READ = """
import sys, time, cr_coalition_env as cr
start = time.process_time()
meaning = {"threshold_db": -70} if sys.argv[2] in ("powers", "sweep") else {"ones": "busy"}
is_unnamed = sys.argv[2] in ("wide", "wide, with gaps", "one column")
cr.read_availability(sys.argv[1], **meaning, channels_in="columns" if is_unnamed else None)
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
print(f"{sys.argv[2]}: {time.process_time() - start:.2f} s, {int(peak) >> 10} MiB")
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace.csv"
        for name, (header, line) in SHAPES.items():
            with path.open("w") as file:
                file.write(header + "\n")
                for start in itertools.takewhile(
                    lambda _: file.tell() < 63e6, itertools.count(0, 10**4)
                ):
                    file.write("".join(line(n) + "\n" for n in range(start, start + 10**4)))
            subprocess.run([sys.executable, "-c", READ, path, name], check=True)
