"""One column for each resource, by tabu search that crosses the targets from both sides."""

import numpy as np

from mipool.problem.arrays import Floats, Ints
from mipool.running.kernel import kernel

_RISE, _FALL = 1.15, 1.04  # of a group's penalty in a step, while it misses or meets its target


@kernel
def tabu_search(
    owner: Ints,
    cost: Floats,
    wait: Floats,
    room: Floats,
    prices: Floats,
    choice: Ints,
    best: Ints,
    least: float,
    tenures: Ints,
) -> None:
    """Change one resource's column in each step, to the least of cost plus penalised excess.

    ``owner``, ``cost`` and ``wait`` are by column, and ``choice[resource]`` is where the search stands.
    Any choice within ``room`` that costs less than ``least`` is written to ``best``. A column that is
    left stays barred for the step's tenure.
    """
    groups, barred = len(room), np.zeros(len(cost), np.int64)
    over, penalty = np.zeros(groups), prices.copy()
    for step in range(len(tenures)):
        total = 0.0
        for g in range(groups):
            over[g] = -room[g]
        for k in choice:
            total += cost[k]
            for g in range(groups):
                over[g] += wait[k, g]
        pick, pick_score = -1, np.inf
        for k in range(len(cost)):
            now = choice[owner[k]]
            score = after = total + cost[k] - cost[now]
            if score >= pick_score and after >= least:
                continue
            worst = 0.0
            for g in range(groups):
                excess = max(over[g] + wait[k, g] - wait[now, g], 0.0)
                score += penalty[g] * excess
                worst += excess
            if worst == 0.0 and after < least:
                least = after
                for r in range(len(choice)):
                    best[r] = choice[r]
                best[owner[k]] = k
            if k != now and barred[k] <= step and score < pick_score:
                pick, pick_score = k, score
        for g in range(groups):
            change = _RISE if over[g] > 0 else 1 / _FALL
            penalty[g] = min(max(penalty[g] * change, prices[g] / 2), 1e9 * prices[g])
        if pick >= 0:
            barred[choice[owner[pick]]] = step + 1 + tenures[step]
            choice[owner[pick]] = pick
