"""Paired rollouts, their statistics and reports."""

from cr_coalition_env.evaluation.playing.parts import run_parts
from cr_coalition_env.evaluation.reporting.report import Report

__all__ = ["Report", "run_parts"]
