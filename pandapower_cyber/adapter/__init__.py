"""From a pandapower net to the model and back: the only code that knows pandapower's insides."""

from .mapping import Mapping
from .read.convert import convert, convert_as_planned
from .write.res_tables import write_results
from .write.translate import to_attack_result, to_result

__all__ = ["Mapping", "convert", "convert_as_planned", "to_attack_result", "to_result", "write_results"]
