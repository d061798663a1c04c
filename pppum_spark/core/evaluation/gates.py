"""Gates: limits on side effects that a release must meet to be published."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple


class Gates(NamedTuple):
    """Limits as fractions of 1, where None means no limit.

    MC is the share of harmless PHUIs lost, AC the share of the release's PHUIs that are artificial,
    and DUS the share of the table's utility that is left.
    """

    max_mc: Fraction | None = None
    max_ac: Fraction | None = None
    min_dus: Fraction | None = None
    min_secrets: int | None = None  # How many of the secrets must be PHUIs of the source.
    max_guessed: Fraction | None = None  # The share of the secrets that the audit may name.
    max_drift: Fraction | None = None  # The share of any one item's value that may be missing.

    def broken(self, metrics: Mapping[str, float]) -> list[str]:
        """Returns a message for each limit that the metrics, given in percent, break."""
        messages = []
        for metric, limit in (("mc", self.max_mc), ("ac", self.max_ac)):
            if limit is not None and metrics[metric] > float(100 * limit):
                messages.append(_past(metric, metrics[metric], "max", limit))
        if self.min_dus is not None and metrics["dus"] < float(100 * self.min_dus):
            messages.append(_past("dus", metrics["dus"], "min", self.min_dus))
        return messages

    def guessed_too_many(self, guessed: float) -> list[str]:
        if self.max_guessed is None or guessed <= float(100 * self.max_guessed):
            return []
        return [
            f"the audit guesses {guessed:.1f}% of the secrets, past --max-guessed "
            f"{float(100 * self.max_guessed):g}%"
        ]

    def drifted(self, drift: Fraction) -> list[str]:
        """Returns a message if the drift, an exact fraction of 1, is past its limit."""
        if self.max_drift is None or drift <= self.max_drift:
            return []
        share, limit = float(100 * drift), float(100 * self.max_drift)
        return [f"an item lacks {share:.4g}% of its value, past --max-drift {limit:g}%"]

    def too_few(self, secrets: int) -> list[str]:
        """Returns a message if too few of the secrets were PHUIs."""
        least = self.min_secrets or 0
        message = f"{secrets:,} of the secrets were PHUIs, fewer than --min-secrets {least:,}"
        return [message] if secrets < least else []


def _past(metric: str, value: float, side: str, limit: Fraction) -> str:
    return f"{metric.upper()} is {value:.3f}%, past --{side}-{metric} {float(100 * limit):g}%"
