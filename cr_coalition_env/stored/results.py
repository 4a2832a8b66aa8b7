"""The past formats of result.json.

Version 2 added each method's `played` and `by_su`. Version 3 added `utility`, `own_metrics`,
`given_networks`, `defector_pairs`, `best_play` and `notes`; version 4 `channel_weights`;
version 5 `score`; and version 6 `failures` and each method's `notes`. Where the default of such a
field is not what an older file meant, it is filled in here.
"""

import math
import re
from collections.abc import Callable

_NOT_MEASURED = "The lasting payoff and enquiries were not measured by the release that saved this."


def upgraded(fields: dict, fingerprint: Callable[[dict], str]) -> dict:
    """Bring the valid fields of one result up to date. Current ones are given back as they are."""
    if "given_networks" not in fields:
        fields = fields | _added_by_version_3(fields, fingerprint)
    if "failures" not in fields:
        fields = fields | _added_by_version_6(fields)
    notes = fields.get("notes", [])
    if "last_move" not in fields["methods"][0]["metrics"] and _NOT_MEASURED not in notes:
        fields = fields | {"notes": [*notes, _NOT_MEASURED]}
    return fields


def _added_by_version_6(fields: dict) -> dict:
    """Sort the notes, which were one list of sentences that began with their method's name."""
    own: dict[str, list[str]] = {method["name"]: [] for method in fields["methods"]}
    general, failures = [], {}
    for note in fields.get("notes", []):
        failed, is_failure, cause = note.partition(" cannot play this task: ")
        subjects = [name for name in own if note.startswith(f"{name} ")]
        if is_failure and failed not in own:
            failures[failed] = cause.removesuffix(".")
        elif subjects:
            name = max(subjects, key=len)  # a note on "mine v2" also begins with "mine"
            own[name].append(note.removeprefix(f"{name} "))
        else:
            general.append(note)
    methods = [method | {"notes": own[method["name"]]} for method in fields["methods"]]
    return {"notes": general, "failures": failures, "methods": methods}


def _added_by_version_3(fields: dict, fingerprint: Callable[[dict], str]) -> dict:
    """Find what version 3 holds as data, and the earlier ones only in words or not at all."""
    network, config = fields["network"], fields["config"]
    source = fields.get("source", "")
    if network and not source:
        source = f"one given network ({fingerprint(network)})"
    count = re.match(r"(\d+) given networks", source)
    given = int(count[1]) if count else int(bool(network))
    episodes = len(fields["alone"]["by_slot"][0])

    def with_played(method: dict) -> dict:
        played = "AEC" if fields["mode"] == "aec" else "Parallel"
        if method["is_reference"]:
            played = "imposed"
        elif method["observation"] != config["observation"]:
            played += f", observation={method['observation']}"
        return method | {"played": method.get("played") or played}

    return {
        "source": source,
        "given_networks": given,
        "defector_pairs": min(episodes, math.lcm(given or 1, config["n_sus"])),
        "alone": with_played(fields["alone"]),
        "methods": [*map(with_played, fields["methods"])],
    }
