"""Skip the tests that are left out or have run. `run.py` makes this a release's conftest.py."""

import collections
import json
from pathlib import Path

import pytest

PLAN = json.loads(Path(__file__).with_name("plan.json").read_text())
UNMATCHED = pytest.StashKey[list]()


def matches(entry, test):
    """Whether an entry names this test, its function or its file."""
    return test == entry or test.startswith((f"{entry}::", f"{entry}["))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        for entry, reason in PLAN["left_out"] + PLAN["repeated"]:
            if matches(entry, item.nodeid):
                item.add_marker(pytest.mark.skip(reason=reason), append=False)
                break
    config.stash[UNMATCHED] = [
        entry
        for entry, _ in PLAN["left_out"]
        if not any(matches(entry, item.nodeid) for item in items)
    ]


@pytest.fixture
def unmatched_entries(pytestconfig):
    return pytestconfig.stash[UNMATCHED]


@pytest.fixture(autouse=True)
def refuse_private_attributes(request):
    if used := PLAN["private"].get(request.node.nodeid.partition("[")[0]):
        pytest.fail(f"{used[0]} is private, so list this test in left-out.txt")


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = collections.Counter(report.longrepr[2] for report in skipped)
    for reason, count in reasons.most_common():
        terminalreporter.line(f"{count:5} {reason}")
