"""The case that a command reads, and the files that it is to write."""

import os
from argparse import Namespace
from pathlib import Path

from pandapower.auxiliary import pandapowerNet

from .. import networks
from ..create import infer_substations
from ..errors import InputError
from ..io.matpower import read_matpower
from ..io.nets import NET_FORMATS, read_net

_MATPOWER_OPTIONS = ("linear_costs", "ignore_min_p", "ignore_taps", "rate_c_after_attack")
_TARGETS = {"output": tuple(NET_FORMATS), "report": (".html", ".htm")}


def load_case(arguments: Namespace) -> pandapowerNet:
    path = Path(arguments.case)
    options = {name: True for name in _MATPOWER_OPTIONS if getattr(arguments, name)}
    if path.suffix.lower() in (".m", ".mat"):
        net = read_matpower(path, **options)
    elif path.suffix.lower() not in NET_FORMATS and arguments.case not in networks.__all__:
        pickled = " Pickles can run code, so they are not read." * (path.suffix in (".p", ".pkl", ".pickle"))
        raise InputError(
            f"{path}: give a MATPOWER .m file, a pandapower .json or .xlsx file, or the built-in "
            f"{' or '.join(networks.__all__)}.{pickled}"
        )
    elif options:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in options)
        raise InputError(f"{flags}: for MATPOWER files only, and {path} is none.")
    elif arguments.case in networks.__all__:
        net = getattr(networks, arguments.case)()
    else:
        net = read_net(path)
    if arguments.infer_substations or arguments.substation_column:
        infer_substations(net, arguments.substation_column)
    return net


def check_targets(arguments: Namespace) -> None:
    """Refuse, before a long run and not after it, a file that cannot or must not be written."""
    given = [
        Path(arguments.case),
        *(getattr(arguments, "profiles", None) or ()),
        getattr(arguments, "weights", None),
    ]
    inputs = [path for path in given if path is not None and path.exists()]
    for flag, suffixes in _TARGETS.items():
        target = getattr(arguments, flag, None)
        if target is None:
            continue
        folder = target.resolve().parent
        if target.exists() and any(map(target.samefile, inputs)):
            problem = "this is the input file; choose another name"
        elif target.suffix.lower() not in suffixes:
            problem = f"the name must end in {' or '.join(suffixes)}"
        elif not folder.is_dir():
            problem = f"the folder {folder} does not exist"
        elif target.exists() and not target.is_file():
            problem = "this is not a regular file"
        elif not os.access(folder, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
            problem = "no permission to write there"
        else:
            continue
        raise InputError(f"--{flag} {target}: {problem}.")
