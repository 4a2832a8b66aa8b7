"""A run is interrupted, started again and soon interrupted again. No saved part is lost."""

import contextlib
from pathlib import Path

import cr_coalition_env as cr

calls_left = 0


def stays(observation, action_mask):
    global calls_left
    calls_left -= 1
    if calls_left == 0:
        raise KeyboardInterrupt
    return 0


def parts_saved_after(calls):
    global calls_left
    calls_left = calls
    with contextlib.suppress(KeyboardInterrupt):
        cr.evaluate({"stays": stays}, 160, n_sus=5, parts="parts", progress=False)
    return len(list(Path("parts").rglob("*.json")))


first, second = parts_saved_after(12_000), parts_saved_after(300)
assert 0 < first <= second, (first, second)
