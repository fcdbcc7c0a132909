"""Runs `auto` and `textbook` one after the other on reference cases.

    python benchmarks/against_textbook.py [NAME ...] [--cap SECONDS]

The textbook method gets a guessed dual bound of twice the value of lost load. That makes it far quicker than
the valid bound does, at the price of its proof.
"""

import argparse

from measure import REFERENCE, available, in_new_process, machine, measure, show


def compare(name, case, cap):
    auto = in_new_process(measure, case)
    yield {"case": name, "method": "auto", **auto, "ratio": None}
    textbook = in_new_process(measure, case, method="textbook", dual_bound=2.0, time_limit=cap)
    ratio = f"{'at least ' * (textbook['status'] == 'time_limit')}{textbook['seconds'] / auto['seconds']:.1f}"
    yield {"case": name, "method": "textbook", **textbook, "ratio": ratio}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["F"])
    parser.add_argument("--cap", type=float, default=900.0, help="seconds for one textbook run")
    arguments = parser.parse_args()
    cases = available({name: REFERENCE[name] for name in arguments.names})
    print(machine())
    show(row for name, case in cases.items() for row in compare(name, case, arguments.cap))
