"""The stock past which one more unit changes nothing that can be computed."""

import numpy as np

from mipool.evaluation.erlang import servers_for
from mipool.problem.arrays import Ints
from mipool.problem.resource import Resource

NEGLIGIBLE = 1e-13  # as a share of demand: below the accuracy of the chain
_UNSEEN_COST = 1e-9  # of what one unit costs to hold


def ample_stock(resource: Resource, share: float = NEGLIGIBLE) -> Ints:
    """[site]: with this much above its hold-back, shares are within ``share`` of an endless shelf's,
    and too close to it for any target or cost to tell.

    The site refuses less often than if every stream that lists it came straight to it, and each
    refusal disturbs the other sites for at most a lead time (docs/proofs.md, "Ample stock").
    """
    listed = resource.order >= 0
    rates = np.broadcast_to(resource.rate[:, None], listed.shape)
    loads = np.bincount(resource.order[listed], rates[listed], len(resource.lead_time)) * resource.lead_time
    share = max(min(share, _unseen_share(resource)), 1e-250)
    loss = share / (1 + resource.rate.sum() * resource.lead_time.max(initial=0.0))
    # Own demand goes on below a hold-back, so a lender refuses more often than Erlang's formula says.
    losses = loss / (1 + loads * (resource.max_hold > 0))
    return np.array(list(map(servers_for, losses.tolist(), loads.tolist())), np.int64)


def ample_hold_back(resource: Resource, ample: Ints) -> Ints:
    """[site]: the highest hold-back of any use. One above ``ample`` keeps units that are never reached."""
    return np.clip(np.maximum(ample, resource.min_stock), resource.min_hold, resource.max_hold)


def _unseen_share(resource: Resource) -> float:
    """A very short target, or a source that is priced never to be used, makes small shares count."""
    longest = float(resource.delay.max(initial=0.0))
    dearest = float(resource.rate @ resource.cost.max(axis=1, initial=0.0))
    unit = float(resource.holding.min(initial=np.inf)) or resource.finest_cost
    return min(
        NEGLIGIBLE * resource.finest_wait / longest if longest else np.inf,
        _UNSEEN_COST * unit / dearest if dearest else np.inf,
    )
