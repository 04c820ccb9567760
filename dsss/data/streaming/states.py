"""The state of transforms, learned from sketches; and the refusal of what cannot be."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dsss._util.errors import DSSSError
from dsss.data.streaming.sketch import Sketch
from dsss.formula.evaluation import Evaluator
from dsss.formula.transforms import TRANSFORMS, recurrence
from dsss.formula.tree import Node, builtin_called, columns_in, steps_in
from dsss.formula.windows import depends_on_order
from dsss.tables.table import Frame

MAX_DEGREE = 10  # past this the recurrence loses digits, in ways that depend on the chunks
_ANY_VALUES = np.array([0.0, 1.0])


class NotStreamable(DSSSError):
    """A fit that needs all the rows at once."""


def refusal(name: str, cause: str, remedy: str = "Compute it as a column first") -> NotStreamable:
    """Return the error for an expression that chunks cannot give exactly."""
    return NotStreamable(
        f"{name} cannot be computed a chunk of rows at a time: {cause}. {remedy}, or load the "
        "data into memory."
    )


def require_rowwise(evaluator: Evaluator, tree: Node) -> None:
    """Refuse a tree whose value in a row is seen to depend on the chunk's other rows."""
    # First, because the gaps of x.shift(1) would be blamed on the data.
    if any(depends_on_order(step, evaluator) for step in steps_in(tree)):
        raise refusal(evaluator.name, "its value in a row depends on the other rows")
    if any(builtin_called(step) == "interaction" for step in steps_in(tree)):
        raise refusal(evaluator.name, "the order of its levels needs all the rows", "Write a:b")
    if evaluator.learn(tree) != tree:
        raise refusal(
            evaluator.name,
            "it uses a summary of a whole column",
            "Write the summary as a number, use center(x) or scale(x)",
        )
    if len(evaluator.frame) > 1 and not evaluator.is_rowwise(tree):
        raise refusal(evaluator.name, "its value in a row depends on the other rows")


class Call:
    """A call of a transform in the expression shown as `name`, its input already settled."""

    def __init__(self, name: str, node: Node, functions: Mapping[str, Any]) -> None:
        self.name, self.node = name, node
        self._transform = str(builtin_called(node))
        self._evaluator = Evaluator(name, Frame({}, pd.RangeIndex(0)), functions)
        if any([*columns_in(argument)] for argument in node.args[2:]):
            raise refusal(name, "its settings come from a whole column", "Write them as numbers")
        with self._evaluator.explaining(Node("constant")):
            if len(node.args) < 2 or node.args[1].kind == "keyword":
                raise ValueError("its first argument must be a column")
            args, keywords = self._evaluator.arguments(node.args[2:])
            signature = inspect.signature(TRANSFORMS[self._transform].learn)
            bound = signature.bind(None, *args, **keywords)
            bound.apply_defaults()
            self._settings = {key: value for key, value in bound.arguments.items() if key != "x"}
            self.points = self._points()

    def learned(self, sketch: Sketch) -> Node:
        """Return the node that applies the transform. If `points` is 0, any sketch will do."""
        with self._evaluator.explaining(Node("constant")):
            state = self._state(sketch)
        return Node("learned", (self._transform, state), self.node.args[1:2])

    def _learn(self, x: np.ndarray, **changes: Any) -> tuple:
        return TRANSFORMS[self._transform].learn(x, **self._settings | changes)

    def _points(self) -> int:
        """Return the size of the sketch that the state needs."""
        settings = self._settings
        match self._transform:
            case "scale":
                return 2 * (settings["center"] is True or settings["scale"] is True)
            case "poly":
                degree = self._learn(_ANY_VALUES, raw=True)[0]
                if degree > MAX_DEGREE and not settings["raw"]:
                    raise refusal(self.name, f"its degree is above {MAX_DEGREE}", "Lower it")
                return 0 if settings["raw"] else degree + 1
            case "cut":
                return int(np.size(settings["breaks"]) == 1)
            case "bs" | "cr" | "ns":
                self._require_given_knots()
                return int(settings["lower_bound"] is None or settings["upper_bound"] is None)
        return 2

    def _require_given_knots(self) -> None:
        settings = self._settings
        if settings.get("constraints"):
            raise refusal(
                self.name, "its constraint needs all the rows", "Leave the constraint out"
            )
        knotless = settings.get("degree", self._transform == "ns") + bool(
            settings.get("include_intercept")
        )
        if settings["knots"] is None and (settings["df"] or 0) > knotless:
            raise refusal(
                self.name,
                "its knots are quantiles of the column",
                "Give knots=[...] in place of df",
            )

    def _state(self, sketch: Sketch) -> tuple:
        settings, mean, varies = self._settings, sketch.mean, sketch.low < sketch.high
        mean = mean if varies else sketch.low
        match self._transform:
            case "center":
                return mean, 1.0
            case "standardize":
                variance = np.divide(sketch.squares(mean), sketch.count - settings["ddof"])
                spread = float(np.sqrt(variance)) if settings["rescale"] and varies else 1.0
                return mean if settings["center"] else 0.0, spread
            case "scale":
                shift = float(mean if settings["center"] is True else settings["center"])
                if settings["scale"] is True and varies:
                    return shift, float(np.sqrt(sketch.squares(shift) / (sketch.count - 1)))
                return self._learn(np.array([sketch.low]), center=shift)
            case "poly" if len(sketch.points) == self.points:
                degree = self.points - 1
                return degree, mean, *recurrence(sketch.about(mean), sketch.weights, degree)
            case "poly":  # raw, or with too few distinct values, which it will say
                return self._learn(sketch.points)
            case "cut":
                return self._learn(np.array([sketch.low, sketch.high]))
        lower, upper = settings["lower_bound"], settings["upper_bound"]
        ends = [sketch.low if lower is None else lower, sketch.high if upper is None else upper]
        return self._learn(np.array(ends, float), lower_bound=ends[0], upper_bound=ends[1])


def settle(
    name: str, node: Node, functions: Mapping[str, Any], learned: Mapping[Node, Node]
) -> tuple[Node, list[Call]]:
    """Put what is `learned` into a tree. Also return the calls that the next pass can learn."""
    if not node.args:
        return node, []
    children = [settle(name, child, functions, learned) for child in node.args]
    node = node._replace(args=tuple(child for child, _ in children))
    waiting = [call for _, calls in children for call in calls]
    if builtin_called(node) not in TRANSFORMS:
        return node, waiting
    if node in learned:
        return learned[node], []
    call = Call(name, node, functions)
    if waiting or call.points:
        return node, waiting or [call]
    return call.learned(Sketch.of(_ANY_VALUES, 2)), []
