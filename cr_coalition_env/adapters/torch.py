"""An actor for any PyTorch trainer, which scores each action from that action's own row."""

from cr_coalition_env.adapters.extras import needs_extra
from cr_coalition_env.config import Config
from cr_coalition_env.episode.fields import widths
from cr_coalition_env.scenarios import combine

with needs_extra("train"):
    import torch
    from torch import nn

__all__ = ["RowScorer"]


class RowScorer(nn.Module):
    """An actor that scores every action from its own row of the observation, for any N.

    A plain MLP must learn the meaning of a row separately for each action. This actor uses the same
    weights for all rows.

    Args:
        config: The environment's settings, which determine the kind of observation.
        hidden: The width of the hidden layers.
    """

    def __init__(self, config: Config, hidden: int = 32) -> None:
        super().__init__()
        config = combine(config, {})
        self._own_width, self._row_width = widths(config.observation, config.n_channels)
        self.own = nn.Linear(self._own_width, hidden)
        self.row = nn.Linear(self._row_width, hidden, bias=False)
        self.score = nn.Sequential(
            nn.ReLU(), nn.Linear(hidden, hidden), nn.ReLU(), nn.Linear(hidden, 1)
        )

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """Score the actions. You must apply the action mask yourself.

        Args:
            observations: A tensor whose last axis is one SU's observation.

        Returns:
            Logits, with a last axis of N + 2.
        """
        own = observations[..., None, : self._own_width]
        rows = observations[..., self._own_width :].unflatten(-1, (-1, self._row_width))
        return self.score(self.own(own) + self.row(rows)).squeeze(-1)
