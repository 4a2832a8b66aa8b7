"""Traces of four channels, with an index, a counter, named channels or a clock that starts late."""

from pathlib import Path

import numpy as np

import cr_coalition_env as cr

BUSY = np.random.default_rng(0).random((40, 4)) < 0.5
LAYOUTS = [  # the header, and the first value of a column that counts the rows
    (",ch0,ch1,ch2,ch3", 500),
    ("seq,ch0,ch1,ch2,ch3", 37),
    ("band_a,band_b,band_c,band_d", None),
    (None, 3600),
]

for header, start in LAYOUTS:
    lines = [] if header is None else [header]
    for place, sample in enumerate(BUSY):
        counter = [] if start is None else [str(start + place)]
        lines.append(",".join(counter + ["-55.0" if is_busy else "-92.5" for is_busy in sample]))
    Path("trace.csv").write_text("\n".join(lines) + "\n")
    availability = cr.read_availability("trace.csv", threshold_db=-70)
    np.testing.assert_allclose(availability, 1 - BUSY.mean(axis=0), err_msg=lines[0])
