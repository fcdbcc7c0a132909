"""A linear Pyomo model as arrays."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy import sparse

from .....model.arrays import Bools, Floats
from .exchange import Outcome

COMPARISONS = {"L": operator.le, "E": operator.eq, "G": operator.ge}
_SENSE_OF_BOUND_TYPE = {-1: "G", 0: "E", 1: "L"}
# Pyomo 6.11 gave this option another name.
_MIXED_FORM: dict[str, Any] = (
    {"format": "MIXED_STANDARD_FORM"}
    if "format" in LinearStandardFormCompiler.CONFIG
    else {"mixed_form": True}
)


@dataclass(frozen=True, eq=False)
class Matrices:
    """Minimise `cost @ x` with `x` between `lower` and `upper`, and `matrix @ x` compared with `rhs`.

    The last column belongs to no variable. It is held at the objective's constant, so that every solver
    measures its relative gap on the whole objective.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    discrete: Bools
    matrix: sparse.csr_array
    senses: str
    """A letter for each row: L for at most, E for equal, G for at least."""
    rhs: Floats
    variables: list[Any]
    constraints: list[Any]
    """The owner of each row. A constraint with two bounds has two rows."""

    @classmethod
    def of(cls, model: Any) -> "Matrices":
        """The active part of a model as it stands now."""
        form = LinearStandardFormCompiler().write(model, **_MIXED_FORM)
        constant = float(form.c_offset[0])
        lower, upper = np.array([*(one.bounds for one in form.columns), (constant, constant)], dtype=float).T
        rows = sparse.csr_array(form.A)
        return cls(
            cost=np.append(form.c.toarray()[0], 1.0),
            lower=np.where(np.isnan(lower), -np.inf, lower),
            upper=np.where(np.isnan(upper), np.inf, upper),
            discrete=np.array([*(one.is_integer() for one in form.columns), False]),
            matrix=sparse.csr_array((rows.data, rows.indices, rows.indptr), (len(form.rows), len(lower))),
            senses="".join(_SENSE_OF_BOUND_TYPE[row.bound_type] for row in form.rows),
            rhs=np.array(form.rhs, dtype=float),
            variables=form.columns,
            constraints=[row.constraint for row in form.rows],
        )

    @property
    def is_integer(self) -> bool:
        return bool(self.discrete.any())

    @property
    def row_limits(self) -> tuple[Floats, Floats]:
        senses = np.array(list(self.senses), dtype=str)
        return np.where(senses == "L", -np.inf, self.rhs), np.where(senses == "G", np.inf, self.rhs)

    def columns(self) -> Iterator[tuple[float, float, float, bool]]:
        """Each column's cost, lower and upper bound, and whether it is discrete."""
        parts = (self.cost, self.lower, self.upper, self.discrete)
        return zip(*(part.tolist() for part in parts), strict=True)

    def rows(self) -> Iterator[tuple[list[int], list[float], str, float]]:
        """Each row's columns, coefficients, sense and right-hand side."""
        starts, columns = self.matrix.indptr.tolist(), self.matrix.indices.tolist()
        coefficients = self.matrix.data.tolist()
        for start, end, sense, rhs in zip(
            starts[:-1], starts[1:], self.senses, self.rhs.tolist(), strict=True
        ):
            yield columns[start:end], coefficients[start:end], sense, rhs

    def load(self, outcome: Outcome) -> dict[Any, float] | None:
        """Put any solution into the model's variables. Returns any duals, added up for each constraint."""
        if outcome.values is not None:
            for variable, value in zip(self.variables, outcome.values[:-1], strict=True):
                variable.set_value(float(value), skip_validation=True)
        if outcome.duals is None:
            return None
        totals = dict.fromkeys(self.constraints, 0.0)
        for constraint, dual in zip(self.constraints, outcome.duals, strict=True):
            totals[constraint] += float(dual)
        return totals
