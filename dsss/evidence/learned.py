"""A marginal likelihood averaged over the learned spike's factor f, uniform on (0, 1).

The integrand is smooth in logit f and dies away at both ends, where the trapezoid rule converges
geometrically. Its peak can be of any width, so the step is halved until the sum settles.
"""

import math
from collections.abc import Callable

from scipy import special

from dsss.evidence.integral import Estimate, add
from dsss.evidence.marginal import QUADRATURE_ERROR

_FIRST_STEP = 1.5
_REACH = 27.0  # in logits; the chains, too, stay above 1e-12
_NEGLIGIBLE = 8.0  # in logs, below the largest node
_SETTLED = 0.03  # the error after a halving is about the square of the change that it made
_MOST_HALVINGS = 8


def average_over_factor(at: Callable[[float, float], Estimate], tol: float) -> Estimate:
    """Integrate ``at(f, tol)``, a log marginal likelihood whose error should be within `tol`."""

    def node(logit: float, own_tol: float = math.inf) -> Estimate:
        value, se = at(special.expit(logit), own_tol)
        return Estimate(value + special.log_expit(logit) + special.log_expit(-logit), se)

    step, nodes = _FIRST_STEP, {0.0: node(0.0)}
    for direction in (-step, step):
        logit = 0.0
        while logit in _weighty(nodes) and abs(logit) < _REACH:
            logit += direction
            nodes[logit] = node(logit)

    total = add(nodes.values())
    for _ in range(_MOST_HALVINGS):
        step, coarse = step / 2, total
        between = {logit + side for logit in _weighty(nodes) for side in (-step, step)}
        nodes |= {logit: node(logit) for logit in sorted(between)}
        total = add(nodes.values())
        change = abs(total.value - math.log(2) - coarse.value)
        is_spread = max(each.value for each in nodes.values()) < total.value + math.log(0.5)
        if is_spread and change < _SETTLED + 2 * coarse.se:
            break

    # Errors add in squares, so a node may be the rougher the less it weighs.
    for logit in _weighty(nodes):
        own_tol = tol * math.exp((total.value - nodes[logit].value) / 2)
        if nodes[logit].se > own_tol:
            nodes[logit] = node(logit, own_tol)
    total = add(nodes.values())
    return Estimate(total.value + math.log(step), math.hypot(total.se, 2 * QUADRATURE_ERROR))


def _weighty(nodes: dict[float, Estimate]) -> list[float]:
    floor = max(each.value for each in nodes.values()) - _NEGLIGIBLE
    return [logit for logit, each in nodes.items() if each.value > floor]
