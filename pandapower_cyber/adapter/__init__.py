"""From a pandapower net to the model and back: the only code that knows pandapower's insides."""

from .convert import convert, convert_as_planned
from .mapping import Mapping
from .res_tables import write_results
from .results import to_attack_result, to_plan, to_result

__all__ = [
    "Mapping",
    "convert",
    "convert_as_planned",
    "to_attack_result",
    "to_plan",
    "to_result",
    "write_results",
]
