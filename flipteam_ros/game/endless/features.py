"""The functions of the state, and of the belief, that a value is a weighted sum of."""

from dataclasses import dataclass

import numpy as np

from flipteam_ros.game.arrays import Floats

# How far a hinge is rounded, in standard deviations of its argument over the samples.
_ROUNDING = 0.4


@dataclass(frozen=True, eq=False)
class Features:
    """Terms, which are a constant and quadratic forms, followed by rounded hinges of the terms.

    With a belief, each term comes once for each condition, times that condition's probability.
    The terms alone give the cost of any fixed course. The hinges add what choosing later saves.
    """

    forms: Floats
    """Of shape (J, n, n)."""
    constant: float
    """1, or 0 for a problem in which nothing depends on the size of the state."""
    hinges: Floats
    """A column of weights on the terms for each hinge, after one that gives the state's size."""

    @property
    def count(self) -> int:
        """How many features there are."""
        return sum(self.hinges.shape) - 1

    def terms(self, states: Floats) -> Floats:
        """The constant and the forms, for states of shape (..., n)."""
        terms = np.empty((*states.shape[:-1], len(self.forms) + 1))
        terms[..., 0] = self.constant
        if states.ndim == 1:
            terms[1:] = self.forms.dot(states).dot(states)
        else:
            for index, form in enumerate(self.forms, 1):
                terms[..., index] = np.einsum("...i,...i->...", states @ form, states)
        return terms

    def of(self, states: Floats, beliefs: Floats | None = None) -> tuple[Floats, Floats]:
        """The features, and the sizes that errors in a value are measured against."""
        terms = self.terms(states)
        if beliefs is not None:
            terms = times_beliefs(beliefs, terms)
        arguments = terms.dot(self.hinges)
        sizes = arguments[..., :1]
        if states.ndim == 1:
            bent = np.hypot(arguments[1:], _ROUNDING * sizes)
        else:
            # The same, and several times faster for many states.
            bent = np.square(arguments[..., 1:] / sizes.clip(1e-300))
            bent = np.sqrt(bent + _ROUNDING**2) * sizes
        return np.concatenate([terms, bent], axis=-1), sizes[..., 0]


def times_beliefs(beliefs: Floats, terms: Floats) -> Floats:
    """Each condition's probability times each term."""
    return (beliefs[..., :, None] * terms[..., None, :]).reshape(*terms.shape[:-1], -1)


class Regression:
    """Least squares on the samples, with each error taken relative to its sample's size."""

    def __init__(
        self, features: Features, states: Floats, beliefs: Floats | None, ridge: float
    ) -> None:
        values, self.sizes = features.of(states, beliefs)
        self.design: Floats = values / self.sizes[:, None]
        """The features over the size, in a row for each sample."""
        terms, hinges = np.hsplit(self.design, [len(features.hinges)])
        # The terms are fitted exactly, and the hinges, with a ridge, to what they leave.
        scales = np.linalg.norm(terms, axis=0).clip(1e-100)
        onto_terms = np.linalg.pinv(terms / scales, 1e-10) / scales[:, None]
        self.linear_part: Floats = onto_terms @ hinges
        """The weights on the terms that come nearest to each hinge."""
        rest = hinges - terms @ self.linear_part
        gram = rest.T @ rest + ridge * len(rest) * np.eye(rest.shape[1])
        onto_hinges = np.linalg.inv(gram) @ rest.T
        self.fit: Floats = np.vstack([onto_terms - self.linear_part @ onto_hinges, onto_hinges])
        """Turns values over the size, one for each sample, into weights."""
