"""Your own metrics: functions of a finished episode.

From the command line: cr-coalition evaluate --metric examples/own_metric.py:lone_share
"""

import argparse

import baselines
import cr_coalition_env as cr


def lone_share(episode: cr.Episode) -> float:
    """The share of SUs that end alone."""
    return sum(len(members) == 1 for members in episode.partitions[-1]) / episode.config.n_sus


def settling_slot(episode: cr.Episode) -> int:
    """The first slot from which the partition no longer changes."""
    partitions = episode.partitions
    changes = [
        slot for slot in range(1, len(partitions)) if partitions[slot] != partitions[slot - 1]
    ]
    return max(changes, default=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("episodes", type=int, nargs="?", default=50)
    episodes = parser.parse_args().episodes
    metrics = {"lone": lone_share, "settled": settling_slot}
    report = baselines.compare(["local-welfare"], episodes, metrics=metrics)
    print(report)
    print(report.summary["local-welfare"]["lone_difference"])
