"""The route for a Python objective under immediate updating.

A round trip through Python for each single trial would cost several microseconds, so the loop calls the objective.
"""

from typing import Any

from numba.core import types

from fastde.engine.objectives.constraints import Constraint
from fastde.engine.objectives.evaluator import Evaluator
from fastde.engine.objectives.kinds import Linked
from fastde.engine.routes.compiled import CompiledRoute
from fastde.engine.run import Run
from fastde.jit.calls import VECTOR, address_of
from fastde.kernels.running import loop
from fastde.kernels.running.evaluation import WITH_DATA, PythonFunction, python_value


class TrialRoute(CompiledRoute):
    # An objective written in C never lets the ticker have the GIL, so a step also ends by count.
    _loop, _batches_per_step = staticmethod(loop.run_holding_gil), 256

    def __init__(self, run: Run, evaluator: Evaluator, constraints: list[tuple[Constraint, Any]]) -> None:
        own = PythonFunction()
        address = address_of(python_value, VECTOR, own._numba_type_, VECTOR, types.int64)
        super().__init__(run, Linked(WITH_DATA, address, own.address, own), constraints)
        func, args = evaluator.func, evaluator.args
        self._objects = {
            "function": (lambda x: func(x, *args)) if args else func,
            "make_argument": self.objective.arguments[0, : run.state.dim].copy,
            "float_class": float,
            "convert": evaluator.as_value,
        }
        for name, item in self._objects.items():
            setattr(own, name, id(item))
