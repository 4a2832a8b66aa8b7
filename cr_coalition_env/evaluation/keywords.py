"""The keyword arguments that `evaluate`, `sweep` and the functions built on them share."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Generic, TypedDict, TypeVar

from cr_coalition_env.arguments import GameKeywords, Keyword
from cr_coalition_env.config import Config
from cr_coalition_env.episode.metrics import MetricFunction
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.players.planner import Planner
from cr_coalition_env.players.policy import AnyPolicy, Mode

Result = TypeVar("Result")
Defector = AnyPolicy | Mapping[str, AnyPolicy] | None


class WorldKeywords(GameKeywords, total=False):
    """All that a `World` takes."""

    config: Annotated[
        Config | None,
        Keyword(None, "A `Config` to start from. Settings that you give as keywords override it."),
    ]


class RunKeywords(TypedDict, Generic[Result], total=False):
    """How a long run is carried out. None of these changes a score."""

    lasting: Annotated[
        bool,
        Keyword(
            True,
            "False skips the lasting payoff, which takes most of the time above 20 SUs. A "
            "benchmark task that is scored by it still computes it.",
        ),
    ]
    scheduler: Annotated[
        str | None,
        Keyword(None, "The address of a Dask scheduler to use in place of local processes."),
    ]
    parts: Annotated[
        PathLike | None,
        Keyword(None, "A folder for checkpoints, from which an interrupted call can resume."),
    ]
    resume: Annotated[
        bool,
        Keyword(False, "True declares that your code is unchanged, so its checkpoints are used."),
    ]
    keep: Annotated[
        Callable[[Result], object] | None,
        Keyword(None, "A function that saves the result, before the checkpoints are deleted."),
    ]
    progress: Annotated[bool, Keyword(True, "Whether to show progress on standard error.")]


class ComparisonKeywords(WorldKeywords, RunKeywords[Result], total=False):
    """What every comparison takes, however its methods are given."""

    metrics: Annotated[
        Mapping[str, MetricFunction] | None,
        Keyword(None, "A dict of your own functions from an `Episode` to a number, by name."),
    ]
    mode: Annotated[
        Mode,
        Keyword(
            "aec",
            'The mode for policies whose `settings` have none. The SUs take turns with "aec", and '
            'act simultaneously with "parallel" or "central".',
        ),
    ]
    against: Annotated[
        str | None,
        Keyword(
            None,
            "The name of the policy that the others are compared with. The default is the switch "
            "rule if it is among the policies, and otherwise non-cooperation.",
        ),
    ]


class EvaluationKeywords(ComparisonKeywords[Result], total=False):
    """What `evaluate` and `sweep` take."""

    references: Annotated[
        Mapping[str, Planner] | None,
        Keyword(None, "A dict of planners by name. Their partitions are imposed without consent."),
    ]
    defector: Annotated[
        Defector,
        Keyword(
            None,
            "A policy, or `{name: policy}`. Each episode is run again with one SU following this "
            "policy, to test whether a unilateral deviation pays.",
        ),
    ]


def among(kind: type, keywords: Mapping[str, object]) -> dict[str, Any]:
    """Pick the keywords that a TypedDict declares."""
    return {name: value for name, value in keywords.items() if name in kind.__annotations__}
