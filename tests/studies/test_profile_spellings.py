"""However a file is saved, it gives the clean file's result or is refused with a cure that works."""

import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from profile_files import LOAD, posed, saved, told, two_towns

import pandapower_cyber as pc
from pandapower_cyber.adapter.read.profiles import Profiles
from pandapower_cyber.io.profiles import read_weights

TIMES = pd.date_range("2024-01-02 22:00", periods=4, freq="h", name="time")
LOADS = pd.DataFrame({"North": [1234.5, 987.0, 12.125, 0.0], "Süd": [20.0, 1210.0, -0.5, 3.0]}, TIMES)
WEIGHTS = pd.DataFrame({"Gewicht in €": [1500.5, 2.0, 0.25, 7.0]}, TIMES)
DATES = [
    "%Y-%m-%dT%H:%M:%S",
    "%Y/%m/%d %H:%M",
    "%d.%m.%Y %H:%M",
    "%d.%m.%y %H.%M",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d %b %Y %H:%M",
    "%A, %B %d, %Y %I %p",
    "%Y%m%d %H%M",
]
TITLES = [
    [],
    [["Loads, 2024"], []],
    [["Exported", "2024-05-06"], ["Version", "4"], ["Unit", "MW"]],
    [["# a, b, c, d"]],
]


def save(table, path, rng):
    """In a spelling that is drawn at random."""
    titles, date = TITLES[rng.integers(len(TITLES))], str(rng.choice(DATES))
    table = table.set_axis(TIMES.strftime(date)).reset_index()
    table = table.iloc[:: rng.choice([1, -1]), :: rng.choice([1, -1])].assign(Remarks="as planned")
    if path.suffix == ".xlsx":
        with pd.ExcelWriter(path) as book:
            pd.DataFrame(["About", "Version", 2]).to_excel(
                book, sheet_name="Notes", index=False, header=False
            )
            pd.DataFrame(titles).to_excel(book, index=False, header=False)
            table.to_excel(book, index=False, startrow=len(titles))
        return
    separator, mark = rng.choice([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"])
    head = "".join(separator.join(title) + "\n" for title in titles)
    text = head + table.to_csv(sep=separator, decimal=mark, index=False, lineterminator="\n")
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    path.write_bytes(text.replace("\n", rng.choice(["\n", "\r\n"])).encode(encoding))


@pytest.mark.parametrize(("suffix", "count"), [(".csv", 40), (".xlsx", 8)])
def test_profiles_and_weights_in_any_spelling(tmp_path, suffix, count):
    net, rng = two_towns(), np.random.default_rng(0)
    loads, weights = tmp_path / f"load.p_mw{suffix}", tmp_path / f"weights{suffix}"
    clean = {LOAD: LOADS}
    expected = np.column_stack([LOADS, WEIGHTS / WEIGHTS.sum()])
    for _ in range(count):
        save(LOADS, loads, rng)
        save(WEIGHTS, weights, rng)
        for profiles, shares in (
            (pc.read_profiles(net, loads), WEIGHTS.iloc[:, 0]),
            (clean, read_weights(weights)),
        ):
            read = Profiles.of(net, profiles, None, shares)
            found = np.column_stack([read.frames[LOAD][[0, 4]], read.weights])
            assert found[np.argsort(-found[:, 0])] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "north", "words"),
    [
        ("0|0|0|35|0", [0, 0, 35, 0], "^$"),
        ("0,4|1,1|0,4|2,0", [1, 0, 2], "^$"),
        (",0,4|0,1,1|,0,4|1,2,1", [1, 2], "^$"),
        ("time,North|0,1.230|1,2.500", [1.23, 2.5], "^$"),
        ("t;North|0;1.230|1;2.500", [1.23, 2.5], "read as the decimal mark: for 1230 write 1.230,0"),
        ("t;North|0;1.230.000|1;2.500", [1230000, 2500], "^$"),
        ("Datum;North|13.01.2020;1.230|14.01.2020;987", [1230, 987], "read as 1230"),
        ("# area 3, version 2, final|t,North|0,5|# checked, twice|1,6", [5, 6], "comment in row 1, row 4"),
        ("Load in kW||t,North|,MW|0,5|Source: a model", [5], r"row 4 \('MW'\), row 6(.|\n)* speaks of kW"),
        ("Version,4|case,0|peak,5|night,3", [5, 3], r"row 1 \('Version, 4'\)"),
        ("t,North|2020-01-01,5|2020-01-02,6|Total 2020,11|Mean,5.5", [5, 6], "row 4 .*, row 5"),
        ("t,North|2020-02-29,5|2020-02-30,6", [5, 6], "row 3 has no valid time"),
        ("case,North|night,4|day,6|peak,10", [4, 6, 10], "row 4 is the sum of the rows above it"),
        ("season,hour,North|winter,1,5|winter,2,6|summer,1,7|summer,2,8", [5, 6, 7, 8], "^$"),
        ("sample,North|17,5|4012,6", [5, 6], "column 'sample' is no element, so its numbers label"),
        ("hour,North|1,5|1,6", [5, 6], "Several rows have the same step"),
        ("North|5||6", [5, 6], "row 3 is no step"),
    ],
)
def test_values_are_kept_and_the_rest_is_noted(tmp_path, text, north, words):
    profiles = posed(saved(tmp_path, text))
    assert profiles.frames[LOAD][0].tolist() == north
    assert re.search(words, told(profiles))


@pytest.mark.parametrize(
    ("text", "words", "cures"),
    [
        (
            "Datum;North|13.01.2020;41.231|14.01.2020;39.875",
            "for 41231 write 41.231,0, for 41.231 write 41.2310",
            {("41.231", "41.231,0"): [41231, 39875], ("41.231", "41.2310"): [41.231, 39.875]},
        ),
        (
            "t;North|0;1,234|1;2,500",
            "for 1234 write 1,234.0, for 1.234 write 1,2340",
            {("1,234", "1,234.0"): [1234, 2500], ("1,234", "1,2340"): [1.234, 2.5]},
        ),
        ("t;North|0;1,5|1;2.5|2;1.234", "mixed marks", {("1,5", "1.5"): [1.5, 2.5, 1.234]}),
        ("Nort,Süd|10.5,1|11.5,2", "labels or an element's values", {("Nort", "North"): [10.5, 11.5]}),
        (",North|10.5,1|9,2", "column A can hold the steps' labels", {(",N", "step,N"): [1, 2]}),
        ("2020-01-01,0|2020-01-02,4", "no header is above it", {("2020-01-01", "t,0|2020-01-01"): [0, 4]}),
        ("0|10|20|30|60", "a total or a step", {("|60", ""): [10, 20, 30]}),
        ("t,0|1,5|2,6|Total 2020,11", "the step is 'Total 2020'", {("|Total 2020,11", ""): [5, 6]}),
        ("t,0|2020-01-01,5|2020-01-02,6|2020,11", "'2020' is no time", {("|2020,11", ""): [5, 6]}),
        ("t,0|peak,4|2020-01-01,5|2020-01-02,6", "the step is 'peak'", {("peak", "2020-01-03"): [4, 5, 6]}),
        ("t,0,4|0,5,1|t,4,0|1,2,6", "row 3 is a second header", {("t,4,0|1,2,6", "1,6,2"): [5, 6]}),
        ("t,North|,kW|0,5000", "convert its kW to MW", {("kW|0,5000", "MW|0,5"): [5]}),
        ("0|1,5|2,5", "If a comma is the decimal mark", {(",", "."): [1.5, 2.5]}),
    ],
)
def test_a_refusal_and_its_cures(tmp_path, text, words, cures):
    with pytest.raises(pc.InputError, match=words):
        posed(saved(tmp_path, text))
    for change, north in cures.items():
        assert posed(saved(tmp_path, text.replace(*change))).frames[LOAD][0].tolist() == north


def test_two_sheets_of_numbers_are_refused(tmp_path):
    with pd.ExcelWriter(tmp_path / "load.p_mw.xlsx") as book:
        for year in ("2024", "2025"):
            LOADS.to_excel(book, sheet_name=year)
    with pytest.raises(pc.InputError, match=r"2024, 2025 all hold numbers: .* the name load\.p_mw"):
        posed(tmp_path)


def test_headers_that_may_be_bus_numbers(tmp_path):
    net = pp.create_empty_network()
    pp.create_loads(net, pp.create_buses(net, 4, 110.0, name=["1", "2", "3", "4"]), 1.0)
    by_index = posed(saved(tmp_path, "t,1,2|0,11,22"), net=net)
    assert list(by_index.frames[LOAD]) == [1, 2]
    assert "not as bus numbers: column 1 goes to the load at bus 2" in told(by_index)
    with pytest.raises(pc.InputError, match=r"column '4': .* write all of them like 'bus 1'"):
        posed(saved(tmp_path, "t,1,4|0,11,44"), net=net)
    by_bus = posed(saved(tmp_path, "t,bus 2,Bus 4|0,22,44"), net=net)
    assert by_bus.frames[LOAD].to_dict("list") == {1: [22], 3: [44]}
    assert "not as bus numbers" not in told(by_bus)
    assert not posed(saved(tmp_path, "t,0,1,2,3|0,1,2,3,4"), net=net).notes
    pp.create_load(net, 1, 1.0)
    with pytest.raises(pc.InputError, match="the bus has several rows"):
        posed(saved(tmp_path, "t,bus 2|0,22"), net=net)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,3|1,4", "row 1 holds a weight, and no header is above it"),
        ("step,weight|0,3|1,", r"w\.csv, row 3: the weight is empty"),
        ("step,weight|0,3|1,4|1,5", "has the step 1 more than once"),
        ("step,weight|1,3|2,4", r"w\.csv lacks the step 0: add it. Its own run from 1 to 2"),
    ],
)
def test_faults_of_weights(tmp_path, text, words):
    with pytest.raises(pc.InputError, match=words):
        posed(saved(tmp_path, "t,0|0,5|1,6"), read_weights(saved(tmp_path, text, "w.csv")))
