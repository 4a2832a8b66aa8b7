"""One method's score on one task, and the published ones."""

from pathlib import Path
from typing import NamedTuple

from baselines.benchmarking.tasks import TASKS
from cr_coalition_env.evaluation import Report
from cr_coalition_env.evaluation.reporting import statistics
from cr_coalition_env.evaluation.reporting.statistics import Estimate
from cr_coalition_env.files import read_document, write_document

PUBLISHED = Path(__file__).with_name("published.json")
_FORMAT_VERSION = 1


class Score(NamedTuple):
    """A cell of the scorecard. An interval that is only rough is left out."""

    task: str
    policy: str
    episodes: int
    runs: int = 0
    stands_apart: bool = False  # whether it is centralised or imposed
    played: str = ""
    value: float | None = None
    low: float | None = None
    high: float | None = None
    lead: float | None = None  # the ratio to the switch rule's score, less 1
    lead_low: float | None = None
    lead_high: float | None = None
    reason: str = ""  # why it cannot play the task
    command: str = ""  # which made a published score


def _numbers(estimate: Estimate) -> tuple[float | None, float | None, float | None]:
    shown = statistics.as_shown(estimate)
    return shown.value, shown.low, shown.high


def scores_of(task: str, report: Report) -> list[Score]:
    results, metric, scores = report._results, TASKS[task].score, []
    for method in results.methods:
        stands_apart = method.is_reference or "centralised" in method.played
        value = _numbers(report.summary[method.name][metric])
        lead = _numbers(statistics.gain(method[metric], results.rival[metric]))
        if method is results.rival:
            lead = None, None, None
        about = results.episodes, len(method.by_slot), stands_apart, method.played
        scores.append(Score(task, method.name, *about, *value, *lead))
    return scores


def published() -> list[Score]:
    with read_document(PUBLISHED, "scores", _FORMAT_VERSION, required=["scores"]) as fields:
        return [Score(**score) for score in fields["scores"]]


def publish(scores: list[Score]) -> None:
    rows = [score._asdict() for score in scores]
    write_document(PUBLISHED, "scores", _FORMAT_VERSION, {"scores": rows})
