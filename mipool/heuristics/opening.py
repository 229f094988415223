"""First prices, found on a sample of the resources with guessed columns."""

from collections.abc import Sequence

import numpy as np

from mipool.heuristics.guess import guess
from mipool.heuristics.model import Model, estimate, priced_rates, within_limits, work
from mipool.master.lp import wait_units
from mipool.problem.arrays import Floats, Ints
from mipool.running.clock import Clock

_SAMPLE = 150
_ROUNDS = 30
_WORK = 1.5e6  # after this much, waits within a factor of two of their aim will do


def guesses(models: Sequence[Model], prices: Floats) -> Ints:
    return np.array([within_limits(model, guess(model, priced_rates(model, prices))) for model in models])


def opening_prices(models: Sequence[Model], aim: Floats, clock: Clock) -> Floats:
    """[group]: prices at which guessed columns make each group wait about ``aim``. Raises `OutOfTime`."""
    picked, counts = sample_of(models, _SAMPLE)
    sample = [models[r] for r in picked]
    longest = sum(m.weight * m.delay.max(axis=1)[m.group_stream] for m in models)
    units = wait_units(aim, float(np.max(longest)))
    spent = sum(float(m.holding.mean() * np.sqrt(m.rate.sum() * m.lead_time.mean())) for m in models)
    spent = spent or sum(float(m.rate @ m.cost.max(axis=1)) for m in models) or 1.0
    demand = sum(m.rate[m.group_stream] * (m.weight > 0) for m in models) + np.finfo(float).tiny
    prices = 0.5 * spent * demand / demand.sum() / units
    floor, step, was_over, done = 1e-3 * prices, np.ones(len(aim)), np.zeros(len(aim), bool), 0.0
    for turn in range(_ROUNDS):
        wait = np.zeros(len(aim))
        for model, count, levels in zip(sample, counts, guesses(sample, prices), strict=True):
            wait += count * estimate(model, levels[None], clock)[1][0]
            done += work(model, levels) + 50
        over = wait > aim
        miss = np.log(np.maximum(wait, 1e-9 * units) / np.maximum(aim, 1e-9 * units))
        miss[(prices <= floor) & ~over] = 0.0
        miss[over & (aim == 0)] = 2.0
        if np.abs(miss).max() < (0.05 if done < _WORK else 0.7):
            break
        step = np.where((over != was_over) & (turn > 0), step / 2, np.minimum(1.2 * step, 1.0))
        change = np.where(aim > 0, step, over) * np.clip(miss, -1.0, 1.0)
        prices, was_over = np.maximum(prices * np.exp(change), floor), over
    return prices


def sample_of(models: Sequence[Model], most: int) -> tuple[Ints, Floats]:
    """A systematic sample by likely share of the wait, and how many resources each one stands for."""
    if len(models) <= most:
        return np.arange(len(models)), np.ones(len(models))
    size = np.array([m.holding.mean() * np.sqrt(m.rate.sum() * m.lead_time.mean()) for m in models])
    size = size + (size.mean() / 10 or 1.0)
    ranked = np.argsort(size, kind="stable")
    spacing = size.sum() / most
    picked = np.unique(ranked[np.searchsorted(np.cumsum(size[ranked]), (np.arange(most) + 0.5) * spacing)])
    return picked, np.maximum(spacing / size[picked], 1.0)
