"""Convert the policies and scorecards that earlier releases pickled."""

import sys
import types

import numpy as np

from baselines.benchmarking import folders
from baselines.benchmarking.entries import merged
from baselines.benchmarking.scorecard import Scorecard
from baselines.policies.base import PAPERS_UTILITY
from baselines.policies.learned import Learned
from baselines.policies.local_welfare import LocalWelfare
from cr_coalition_env.stored.pickles import Retired, State, migrates


@migrates(Learned)
def _learned(state: State) -> State:
    return {"_version": 1, "trained_on": PAPERS_UTILITY} | state  # 0.1.0 lacked these


@migrates(Scorecard)
def _scorecard(state: State) -> State:
    if "_entries" in state:
        return state
    reports = state["_reports"]  # 0.3.0 had no entries
    entries = merged(("the pickle", entry) for entry in folders.entries_of_reports(reports))
    return vars(Scorecard(entries, list(reports), reports))


# That release's scorecard also held each cell as a `Score`, which is dropped.
_scores = sys.modules["baselines.benchmarking.scores"] = types.ModuleType("scores")
vars(_scores)["Score"] = Retired

# Release 0.1.0 pickled it with no state, so no migration is called. It never draws from `rng`.
LocalWelfare._seed = 0
LocalWelfare.rng = np.random.default_rng(0)
