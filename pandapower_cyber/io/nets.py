"""pandapower nets on disk, by the file's suffix."""

from pathlib import Path

from pandapower.auxiliary import pandapowerNet

from ..adapter.checks.internals import ChangedInternalsError
from ..errors import InputError
from .excel_net import read_excel
from .excel_writing import excel_bytes, excel_sheets
from .json_net import json_bytes, read_json
from .raw import naming
from .saving import save

NET_FORMATS = {".json": (read_json, json_bytes), ".xlsx": (read_excel, excel_bytes)}


def read_net(path: Path) -> pandapowerNet:
    read, _ = NET_FORMATS[path.suffix.lower()]
    with naming(path):
        try:
            return read(path)
        except (InputError, OSError, ChangedInternalsError):
            raise
        except Exception as error:  # openpyxl and pandapower's format upgrade fail in many ways
            raise InputError(f"the file is damaged, or no pandapower net ({error!r:.200})") from error


def write_net(net: pandapowerNet, path: Path) -> None:
    _, to_bytes = NET_FORMATS[path.suffix.lower()]
    with naming(path):
        save(path, to_bytes(net))


def check_writable(net: pandapowerNet, path: Path) -> None:
    """Refuse a net that this file's format cannot hold."""
    if path.suffix.lower() == ".xlsx":
        with naming(path):
            excel_sheets(net)
