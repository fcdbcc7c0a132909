"""A small net, and profiles for it that are written to files and read again."""

import pandapower as pp
from sample_nets import fresh, triangle

import pandapower_cyber as pc
from pandapower_cyber.adapter.read.profiles import Profiles

LOAD = ("load", "p_mw")


@fresh
def two_towns():
    """North is load 0 at bus 2, and Süd is load 4 at bus 1."""
    net = triangle()
    net.load["name"] = "North"
    pp.create_load(net, 1, 5.0, name="Süd", index=4)
    return net


def saved(folder, text, name="load.p_mw.csv", encoding="utf-8"):
    """A bar in the text ends a line."""
    (folder / name).write_bytes(text.replace("|", "\n").encode(encoding))
    return folder / name


def posed(path, weights=None, net=None, **keywords):
    """The steps as a run sees them."""
    net = net or two_towns()
    return Profiles.of(net, pc.read_profiles(net, path, **keywords), None, weights)


def told(profiles):
    return "\n".join(profiles.notes)
