"""The cases of reference.json as nets and arguments, for tests and benchmarks."""

import pandapower_cyber as pc

# The reference optima hold to this relative accuracy; those with more than two breaches to the second.
TOLERANCE, LOOSE_TOLERANCE = 2e-5, 3e-4


def read_case(folder, case):
    """The net, and the arguments of `run_cyber_secure_opf` that follow it."""
    net = pc.read_matpower(
        folder / case["file"], linear_costs=True, ignore_min_p=True, ignore_taps=case["ignore_taps"]
    )
    attackers = [pc.Attacker(**attacker) for attacker in case["attackers"]]
    return net, {"attackers": attackers, "max_firewall_updates": case["max_firewall_updates"]}


def tolerance(case):
    many = any(attacker["max_substations"] > 2 for attacker in case["attackers"])
    return LOOSE_TOLERANCE if many else TOLERANCE
