"""A logit's probabilities of weak orders, with their slopes and information.

Each tier beats all those below it, independently of the others, as in the model of Plackett and Luce. An
order with one best, one worst and a tie between is instead the best of all, and then the worst of the rest.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logsumexp

from datagen.orders import Ladder

_LEVELS, _STEP = np.linspace(-13, 6, 77, retstep=True)  # of the rule over log t
_REACH = 600.0  # past it, exp underflows
_ROWS_AT_ONCE = 4096


class Contests(NamedTuple):
    """One for each rung that beats some `rivals`, (n, m, m). The worst has the `sign` -1."""

    rivals: np.ndarray
    sign: np.ndarray
    tied: np.ndarray  # whether it shares its rivals with others
    tier: np.ndarray

    @classmethod
    def of(cls, ladder: Ladder) -> "Contests":
        tier, filled = ladder.tier, ladder.filled
        rivals = (tier[:, None] > tier[..., None]) & filled[:, None]
        offered, between = filled.sum(axis=1), tier == 1
        ends = (
            (between.sum(axis=1) == offered - 2) & (offered > 3) & (tier == offered[:, None] - 1).any(axis=1)
        )
        worst = ends[:, None] & (tier == offered[:, None] - 1)
        rivals[ends[:, None] & between], rivals[worst] = False, between[ends]
        shared = (tier[:, None] == tier[..., None]).sum(axis=2) > 1
        return cls(rivals, 1 - 2 * worst.astype(np.int8), shared & rivals.any(axis=2), tier)


class Slopes(NamedTuple):
    logs: np.ndarray  # (n,)
    gradient: np.ndarray  # (n, m), in the rungs' utilities
    information: np.ndarray  # (n, m, m)


def order_logs(utilities: np.ndarray, tiers: np.ndarray) -> np.ndarray:
    """For mean utilities (n, d), on the scale of standard Gumbel errors."""
    logs = []
    for start in range(0, len(tiers), _ROWS_AT_ONCE):
        ladder = Ladder.of(tiers[rows := slice(start, start + _ROWS_AT_ONCE)])
        logs.append(
            order_slopes(
                np.take_along_axis(utilities[rows], ladder.alternatives, 1), Contests.of(ladder)
            ).logs
        )
    return np.concatenate(logs)


def order_slopes(utilities: np.ndarray, contests: Contests) -> Slopes:
    """A contest turns on its lead: the rung's utility, less the log of the sum of its rivals' worths."""
    rivals, sign, tied, _ = contests
    signed = np.where(rivals, sign[..., None] * utilities[:, None], -np.inf)
    top, plays = np.nan_to_num(signed.max(axis=2), neginf=0), rivals.any(axis=2)
    shares = np.exp(signed - top[..., None])
    shares /= (whole := np.maximum(shares.sum(axis=2), 1))[..., None]
    leads = sign * utilities - top - np.log(whole)
    logs, pulls = log_expit(leads) * plays, expit(-leads) * plays
    bends = (pulls * (1 - pulls))[..., None] * (units := np.eye(len(leads.T)))
    if tied.any():
        _settle_ties(leads, contests, logs, pulls, bends)
    moves = sign[..., None] * (units - shares)
    spread = (pulls[:, None] @ shares) * units - shares.mT @ (pulls[..., None] * shares)
    return Slopes(logs.sum(axis=1), (pulls[:, None] @ moves)[:, 0], moves.mT @ bends @ moves + spread)


def _settle_ties(
    leads: np.ndarray, contests: Contests, logs: np.ndarray, pulls: np.ndarray, bends: np.ndarray
) -> None:
    """All of a tier beat their rivals with the chance ∫ exp(-t) Π [1 - exp(-t exp(lead))] dt."""
    for first in np.unique(contests.tier[contests.tied]):
        rows = np.flatnonzero((members := contests.tied & (contests.tier == first)).any(axis=1))
        inside = members[rows]
        x = np.exp(np.clip(leads[rows, :, None] + _LEVELS, -_REACH, 6.0))
        terms = np.log(-np.expm1(-x), where=inside[..., None], out=np.zeros(x.shape)).sum(axis=1)
        terms += _LEVELS - np.exp(_LEVELS) + np.log(_STEP)
        weights = np.exp(terms - (value := logsumexp(terms, axis=1, keepdims=True)))[:, None]
        slopes = x / np.expm1(x) * inside[..., None]
        means, own = (weights * slopes).sum(axis=2), (weights * slopes * (1 - x - slopes)).sum(axis=2)
        bend = (
            means[..., None] * means[:, None]
            - (weights * slopes) @ slopes.mT
            - own[..., None] * np.eye(len(own.T))
        )
        logs[rows] = np.where(inside, value / inside.sum(axis=1, keepdims=True), logs[rows])
        pulls[rows] = np.where(inside, means, pulls[rows])
        bends[rows] = np.where(inside[..., None] & inside[:, None], bend, bends[rows])
