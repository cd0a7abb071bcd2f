"""Right truncation: the last counts hold only what had been reported by the day of the file."""

from dataclasses import dataclass

import numpy as np

from bayes_epi.data.series import Counts
from bayes_epi.model.expression_values import Lookup
from bayes_epi.observations.delays import Delay
from bayes_epi.runtime.arrays import Array, namespace, pick, prepend_zero

_SHAPE = 0.4
"""Sets the error of a stated delay's shape, so that a gamma distribution is about 1.3 sd from the log-normal."""
_REST = 0.15
"""Later on, the two leave out shares that differ by about so much of themselves."""


@dataclass(frozen=True, eq=False)
class Incomplete:
    """The counts that are still open, cut into pieces of which each has one share reported so far."""

    begin: np.ndarray
    end: np.ndarray
    rows: np.ndarray
    """Each piece has its days, given as those of a count are, and the number of its series."""
    errors: str
    """The unknown that holds the shares' standard normal errors, if they have any."""

    @property
    def error_count(self) -> int:
        """How many values `errors` has."""
        raise NotImplementedError

    def shares(self, value: Lookup) -> Array:
        """The share of each piece's final count that is in, along the last axis. Above 1, a fall is expected."""
        raise NotImplementedError

    def unfitted_sd(self, value: Lookup) -> np.ndarray:
        """Of the error in each piece's log share that is too small to be an unknown. Nowcasts draw it afresh."""
        raise NotImplementedError

    @property
    def may_fall(self) -> bool:
        """Whether a final count can be less than what is in."""
        return False

    def within(self, counts: Counts, rows: np.ndarray) -> np.ndarray:
        """[piece, count]: 1 where the one is part of the other."""
        begin, end = self.begin[:, None], self.end[:, None]
        inside = (counts.begin <= begin) & (end <= counts.end) & ((counts.begin < end) | (end == counts.end))
        return (inside & (self.rows[:, None] == rows)).astype(float)


@dataclass(frozen=True, eq=False)
class ByDelay(Incomplete):
    """Each piece is a day, and the delay from it to its reports is stated."""

    delay: Delay
    today: int

    @property
    def error_count(self) -> int:
        """A mean and an sd leave the delay's shape open, and that decides how little is in on the last days."""
        return int(self.delay.shares is None)

    def shares(self, value: Lookup) -> Array:
        weights = self.delay.weights(value)
        so_far = prepend_zero(namespace(weights).cumsum(weights, axis=-1))
        shares = pick(so_far, np.clip(self.today - self.end + 1, 0, self.delay.longest + 1))
        if not self.error_count:
            return shares
        xp = namespace(shares, error := value(self.errors))
        return xp.exp(xp.log(shares + 1e-12) * xp.exp(_SHAPE * error * (1 - shares) ** 4)) * (self.end <= self.today)

    def unfitted_sd(self, value: Lookup) -> np.ndarray:
        return np.asarray(_REST * (1 - self.shares(value))) if self.error_count else np.zeros(len(self.end))


@dataclass(frozen=True, eq=False)
class ByEditions(Incomplete):
    """Each piece is a row of the file, and its share is learnt; see chain_ladder.py."""

    centre: np.ndarray
    loadings: np.ndarray
    """[error, piece]: how each moves the log share."""
    rest: np.ndarray
    has_fallen: bool
    """Whether any count was ever revised downwards."""

    @property
    def error_count(self) -> int:
        return len(self.loadings)

    def shares(self, value: Lookup) -> Array:
        xp = namespace(errors := value(self.errors))
        return xp.exp(self.centre + xp.tensordot(errors, self.loadings, axes=1))

    def unfitted_sd(self, value: Lookup) -> np.ndarray:
        return self.rest

    @property
    def may_fall(self) -> bool:
        return self.has_fallen
