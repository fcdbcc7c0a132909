"""Controllers, characteristics and other objects, kept in the form in which pandapower saves them.

That form names a module and a class, and holds the attributes as JSON text. The names are only compared with
those of pandapower's own classes, which are loaded already: nothing is imported, and attributes stay data.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from pandapower import control
from pandapower.auxiliary import pandapowerNet
from pandapower.control.util import characteristic
from pandapower.io_utils import JSONSerializableClass, PPJSONEncoder

_CLASSES = {
    name: member
    for name, member in (vars(control) | vars(characteristic)).items()
    if isinstance(member, type) and issubclass(member, JSONSerializableClass)
}
_OLD_TAP_CONTROL = {"trafotable", "trafotype"}  # attributes that show a user's subclass of TrafoController

Saved = dict[str, Any]


def plain_number(saved: Saved) -> Any:
    """A saved numpy scalar as Python's own, and any other dictionary as it is."""
    if saved.get("_module") == "numpy":
        kind, value = str(saved.get("_class")), saved.get("_object")
        if kind.startswith("bool"):
            return value in (True, "true")
        if kind.startswith(("int", "uint", "float")):
            return float(value) if isinstance(value, str) else value
    return saved


@contextmanager
def objects_unpacked(net: pandapowerNet) -> Iterator[None]:
    """Within the block, each saved object has a stand-in, whose attributes pandapower can rename."""
    originals: dict[int, Saved] = {}

    def unpack(cell: Any) -> Any:
        attributes = _attributes(cell)
        if attributes is None:
            return cell
        fallback = control.TrafoController if _OLD_TAP_CONTROL & set(attributes) else JSONSerializableClass
        values = {}
        for name, value in attributes.items():
            sequence = _plain(value)
            values[name] = sequence if isinstance(sequence, list | tuple) and sequence else value
            if values[name] is not value:
                originals[id(values[name])] = value
        stand_in: object = object.__new__(_own_class(cell) or fallback)
        vars(stand_in).update(values)
        originals[id(stand_in)] = cell
        alive.append((stand_in, values))
        return stand_in

    def pack(cell: Any) -> Any:
        if not isinstance(cell, JSONSerializableClass):
            return cell
        attributes = {name: originals.get(id(value), value) for name, value in vars(cell).items()}
        return originals[id(cell)] | {"_object": json.dumps(attributes, cls=PPJSONEncoder)}

    alive: list[object] = []  # so that no id is used twice
    _replace_cells(net, unpack)
    yield
    _replace_cells(net, pack)


def make_curves_callable(net: pandapowerNet) -> None:
    """Transformers from before pandapower 3 look their impedance up in `net.characteristic`."""
    table = net.get("characteristic")
    if isinstance(table, pd.DataFrame) and "object" in table:
        table["object"] = table["object"].map(lambda cell: _Curve(cell) if isinstance(cell, dict) else cell)


class _Curve(dict[str, Any]):
    """A saved characteristic that gives its values, if it is one of pandapower's own."""

    def __call__(self, x: float) -> Any:
        kind, attributes = _own_class(self), _attributes(self)
        if kind is None or attributes is None or not issubclass(kind, characteristic.Characteristic):
            raise TypeError(
                f"its characteristic is a {self.get('_class')}, and the command runs no code that a file "
                "names; use a SplineCharacteristic, or load the net in Python"
            )
        curve = kind({}, [1.0], [1.0])  # for the attributes that are not saved; it adds itself to the {}
        vars(curve).update(_plain(attributes))
        return curve(x)


def _own_class(saved: Saved) -> type | None:
    is_own = str(saved.get("_module")).startswith("pandapower.")
    return _CLASSES.get(str(saved.get("_class"))) if is_own else None


def _attributes(cell: Any) -> dict[str, Any] | None:
    """None if the cell holds no object with attributes."""
    if not isinstance(cell, dict) or str(cell.get("_module", "pandas")).split(".")[0] == "pandas":
        return None
    try:
        attributes = json.loads(cell["_object"])
        attributes = attributes.get("_state", attributes)  # pandapower 2.1 has them one level down
        return {name: value for name, value in attributes.items() if name != "_init"}
    except (AttributeError, KeyError, TypeError, ValueError):
        return None


def _plain(value: Any) -> Any:
    """Saved numbers and sequences as Python's own."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if value.get("_class") == "Series" and value.get("orient") == "split":
        return json.loads(value["_object"])["data"]
    if isinstance(value.get("_object"), list):
        items = _plain(value["_object"])
        return tuple(items) if value.get("_class") == "tuple" else items
    return plain_number({key: _plain(item) for key, item in value.items()})


def _replace_cells(net: pandapowerNet, replace: Callable[[Any], Any]) -> None:
    for table in net.values():
        if isinstance(table, pd.DataFrame) and len(table):
            for column in table.columns.intersection(["object", "controller"]):
                if table[column].dtype == object:
                    table[column] = pd.Series([replace(cell) for cell in table[column]], table.index, object)
