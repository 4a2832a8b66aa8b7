"""Your own utility: bits per joule, so that a large coalition has a cost.

From the command line: cr-coalition evaluate --utility examples/energy_efficiency.py:utility
"""

import argparse

import numba

import baselines
import cr_coalition_env as cr


@numba.njit  # optional: compiled code then calls it, which is faster
def efficiency(capacity, sensing_time, size, su):
    """Sending takes 1 W, sensing 0.5 W, and keeping in touch with each partner 0.1 W."""
    sending = max(0.0, 1.0 - sensing_time)
    return capacity * sending / (sending + 0.5 * (1 - sending) + 0.1 * (size - 1))


utility = cr.Utility(efficiency, unit="bit/J/Hz")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("episodes", type=int, nargs="?", default=50)
    episodes = parser.parse_args().episodes
    references = ["optimum", "grand-coalition"]
    print(
        baselines.compare(
            ["local-welfare"], episodes, references=references, utility=utility, n_sus=8
        )
    )
