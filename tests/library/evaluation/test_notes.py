"""Notes are stored with the method that they concern."""

import json
from pathlib import Path

import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report

STORED = Path(__file__).parents[2] / "project/stored"


def noting(*notes):
    def policy(observation, action_mask):
        return 0

    policy.report_notes = lambda world, seed: list(notes)
    return policy


def evaluated(policies, **keywords):
    return cr.evaluate(policies, 2, n_sus=2, max_cycles=2, progress=False, **keywords)


def notes_by_method(report):
    return {method.name: method.notes for method in report.results.methods}


def test_a_note_stays_with_its_method_whatever_the_names(tmp_path):
    policies = {"mine": noting("v2 is next."), "mine v2": [noting("is new."), noting("is new.")]}
    evaluated(policies, defector={"rogue": noting("is idle.")}).save(tmp_path / "result.json")
    report = Report.load(tmp_path)
    assert notes_by_method(report) == {"mine": ["v2 is next."], "mine v2": ["is new."]}
    assert report.results.notes == ["The defector rogue is idle."]
    assert "mine v2 is new." in str(report)


def test_the_notes_of_version_5_are_sorted_by_method(tmp_path):
    evaluated({"mine": noting(), "mine v2": noting()}).save(path := tmp_path / "result.json")
    fields = json.loads(path.read_text())
    del fields["failures"]
    for method in (fields["alone"], *fields["methods"]):
        del method["notes"]
    notes = ["mine v2 was tuned.", "mine is old.", "mine v3 cannot play this task: it is slow."]
    path.write_text(json.dumps(fields | {"format_version": 5, "notes": [*notes, "It rained."]}))
    report = Report.load(path)
    assert notes_by_method(report) == {"mine": ["is old."], "mine v2": ["was tuned."]}
    assert report.results.failures == {"mine v3": "it is slow"}
    assert report.results.notes == ["It rained."]
    assert "mine v3 cannot run this task: it is slow." in str(report)


def test_a_stored_result_of_version_6_opens_whole(tmp_path):
    report = Report.load(path := STORED / "result-6.json")
    assert notes_by_method(report)["mine"] == ["never moves."]
    assert "KeyError: 'no weights'" in report.results.failures["broken"]
    report.save(tmp_path / "result.json")
    old, new = (json.loads(each.read_text()) for each in (path, tmp_path / "result.json"))
    for key in ("methods", "alone", "notes", "failures", "config"):
        assert new[key] == old[key]
