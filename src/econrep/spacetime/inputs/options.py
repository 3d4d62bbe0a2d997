"""From the arguments of a call to the parts of a `Plan`."""

from collections.abc import Sequence
from typing import Any

from econrep.core.checks import check_choice, check_integer, check_number
from econrep.core.errors import InputError, first_few
from econrep.spacetime.numerics.covariance import ErrorModel
from econrep.spacetime.numerics.problem import PAPER, STABLE, Constraint, Penalty


def read_constraint(name: str, cap: float | None) -> Constraint:
    check_choice("constraint", name, ("stable", "paper"))
    if cap is None:
        return STABLE if name == "stable" else PAPER
    if check_number("cap", cap, above=0) > 1 or (cap == 1 and name == "stable"):
        limit = "below 1" if name == "stable" else "at most 1"
        raise InputError(f"With constraint={name!r}, cap must be {limit}; got {cap!r}.")
    return Constraint(name, float(cap))


def read_error_model(
    penalty: str | Penalty, variances: str | None, factors: int | str | None
) -> ErrorModel:
    """By default the adaptive Lasso has site variances and factors, and the others do not."""
    adaptive = penalty == "adaptive"
    if factors is None:
        factors = "auto" if adaptive else 0
    if isinstance(factors, str):
        check_choice("factors, unless it is a number,", factors, ("auto", "free"))
    else:
        factors = check_integer("factors", factors)
    if variances is None:
        variances = "site" if adaptive or factors == "free" else "equal"
    check_choice("variances", variances, ("site", "equal"))
    if factors == "free" and variances == "equal":
        raise InputError("factors='free' frees the variances too; leave out variances='equal'.")
    return ErrorModel(variances == "equal", factors)


def check_search(penalty: Any, methods: Sequence[str], starts: int | None, seed: int) -> None:
    if isinstance(penalty, str):
        check_choice("penalty", penalty, methods)
    elif not isinstance(penalty, Penalty):
        raise InputError(
            f"penalty must be {first_few(methods)} or a Penalty, such as Penalty(weights=10); "
            f"got {penalty!r}."
        )
    check_integer("seed", seed)
    if starts is not None:
        check_integer("starts", starts, 1)
