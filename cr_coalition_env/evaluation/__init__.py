"""Paired rollouts, their statistics and reports."""

from cr_coalition_env.evaluation.playing.film import film
from cr_coalition_env.evaluation.playing.parts import run_parts
from cr_coalition_env.evaluation.playing.progress import Progress
from cr_coalition_env.evaluation.reporting.labels import label
from cr_coalition_env.evaluation.reporting.report import Report
from cr_coalition_env.evaluation.reporting.statistics import estimate
from cr_coalition_env.game.world import World

__all__ = ["Progress", "Report", "World", "estimate", "film", "label", "run_parts"]
