"""What `baselines` needs beyond the public names. Users should not rely on it."""

# ruff: noqa: F401
from cr_coalition_env.arguments import Keyword, takes
from cr_coalition_env.compiled import entry, kernel
from cr_coalition_env.config import given_settings
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.fields import (
    BY_CHANNEL,
    CHANNEL_FLAGS_START,
    LOCAL_ROW,
    OFFER_ROW,
    OWN,
    OWN_WIDTH,
    ROW,
    TERMS_ROW,
)
from cr_coalition_env.episode.metrics import MetricFunction, checked_metrics
from cr_coalition_env.episode.rules import JOIN
from cr_coalition_env.episode.spaces import unscaled_blocks
from cr_coalition_env.evaluation.comparison import Comparison, Point, Policies
from cr_coalition_env.evaluation.evaluating import play_points, printing_on_failure, saving_first
from cr_coalition_env.evaluation.keywords import (
    ComparisonKeywords,
    EvaluationKeywords,
    RunKeywords,
    WorldKeywords,
    among,
)
from cr_coalition_env.evaluation.playing.declarations import is_portable, users_code_in
from cr_coalition_env.evaluation.playing.film import Film
from cr_coalition_env.evaluation.playing.parts import Failure, Job
from cr_coalition_env.evaluation.playing.replay import Replay, lines_of
from cr_coalition_env.evaluation.playing.run import (
    MOST_EPISODES,
    Conditions,
    PolicyRun,
    Record,
    Run,
    episode_seed,
)
from cr_coalition_env.evaluation.playing.saved import digest
from cr_coalition_env.evaluation.playing.sizes import episodes_by_part
from cr_coalition_env.evaluation.reporting import statistics
from cr_coalition_env.evaluation.reporting.blocks import (
    Block,
    Cell,
    Choice,
    Picture,
    Table,
    Terms,
    Text,
    arranged,
    cell_of,
    printable,
)
from cr_coalition_env.evaluation.reporting.documents import Chart, draw, files_of, write_documents
from cr_coalition_env.evaluation.reporting.labels import fingerprint
from cr_coalition_env.evaluation.reporting.latex import captioned, check_label
from cr_coalition_env.evaluation.reporting.page import as_html
from cr_coalition_env.evaluation.reporting.report import Sweep
from cr_coalition_env.evaluation.reporting.results import Method, Results
from cr_coalition_env.evaluation.reporting.statistics import Estimate, withheld
from cr_coalition_env.evaluation.reporting.text import as_text
from cr_coalition_env.evaluation.reporting.words import judged, notes_on_method
from cr_coalition_env.game.utility import THROUGHPUT, UtilityLike
from cr_coalition_env.game.world import game_of
from cr_coalition_env.players.lineup import players_of
from cr_coalition_env.players.per_su import PerSU, parts_of
from cr_coalition_env.players.planner import Reference
from cr_coalition_env.players.player import Player
from cr_coalition_env.players.policy import AnyPolicy, Mode
from cr_coalition_env.players.team import Team
from cr_coalition_env.radio.weights import ChannelWeights
from cr_coalition_env.scenarios import combine
