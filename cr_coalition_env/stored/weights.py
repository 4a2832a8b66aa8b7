"""The notes in weights files and checkpoints of earlier releases."""

from collections.abc import Mapping
from typing import Any

Notes = dict[str, Any]  # JSON data


def complete_notes(notes: Notes) -> Notes:
    """Add the notes that earlier releases did not write, with the values that held then."""
    defaults: Notes = {
        "utility": {"utility": None},
        "channel_weights": {"channel_weights": "eq. (1)"},
        "with_proportions": False,  # format version 3 added these features
        "init": None,
        # Only the name of the starting weights was recorded. One shipped learner had over 10 SUs.
        "most_sus_of_init": 20 if notes.get("init") == "learned-fair.safetensors" else 0,
    }
    training = {"mode": "parallel", "memory": False, "second_n_sus": 0} | notes.get("training", {})
    return defaults | notes | {"training": training}


def complete_checkpoint(notes: Notes, network_sum: float | None, code: Mapping[str, str]) -> Notes:
    """Do the same for a checkpoint. What it did not record is taken from the run that resumes it.

    Up to 0.4.0, it did not record the flags that name the user's code. At first it identified
    given networks only by a hash of their pickle, which differs between machines and releases.
    """
    network = notes.get("network", {})
    if "network_sum" not in network:
        given = network_sum or 1.0  # any number refuses a run that gives no networks
        network = {"network_sum": given if network.get("network_digest") else None}
    return {"code": code} | complete_notes(notes) | {"network": network}
