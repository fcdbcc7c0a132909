"""Profiles in the layouts of grid operators' downloads, with their columns headed by our loads."""

import datetime

import openpyxl
import pandas as pd
import pytest
from profile_files import LOAD, posed, saved, told

import pandapower_cyber as pc

# The text, the first step, each step's minutes since then, and each step's length. North is 1001, 1002, ...
DOWNLOADS = {
    "ENTSO-E, with the empty hour of spring": (
        '"Time (CET/CEST)","North"|"31.03.2024 01:00 - 31.03.2024 02:00","1001"|'
        '"31.03.2024 02:00 - 31.03.2024 03:00",""|"31.03.2024 03:00 - 31.03.2024 04:00","1002"',
        ("2024-03-31 01:00", [0, 120], [60, 60]),
    ),
    "ENTSO-E, across the hour of spring": (
        "MTU (CET/CEST),Area,North (MW)|30/03/2025 00:00:00 - 30/03/2025 01:00:00,BZN,1001|"
        "30/03/2025 01:00:00 (CET) - 30/03/2025 03:00:00 (CEST),BZN,1002|"
        "30/03/2025 03:00:00 - 30/03/2025 03:15:00,BZN,1003",
        ("2025-03-30", [0, 60, 180], [60, 60, 15]),
    ),
    "ENTSO-E, in autumn": (
        "MTU (CET/CEST),North|26/10/2025 02:30:00 (CEST) - 26/10/2025 02:45:00 (CEST),1001|"
        "26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET),1002|"
        "26/10/2025 02:00:00 (CET) - 26/10/2025 02:15:00 (CET),1003",
        ("2025-10-26 02:30", [0, 15, -30], [15, 15, 15]),
    ),
    "SMARD": (
        "\ufeffDatum von;Datum bis;North [MW]|01.02.2024 00:00;01.02.2024 01:00;1.001,00|"
        "01.02.2024 01:00;01.02.2024 01:15;1.002,00",
        ("2024-02-01", [0, 60], [60, 15]),
    ),
    "SMARD, in English": (
        "Start date;End date;North|Jan 1, 2024 12:00 AM;Jan 1, 2024 1:00 AM;1,001.00|"
        "Jan 1, 2024 1:00 AM;Jan 1, 2024 2:00 AM;1,002.00",
        ("2024-01-01", [0, 60], [60, 60]),
    ),
    "SMARD, with whole numbers": (
        "Datum;Anfang;Ende;North;Süd|01.01.2023;23:45;00:00;1.001;987|02.01.2023;00:00;01:00;1.002;1.230",
        ("2023-01-01 23:45", [0, 15], [15, 60]),
    ),
    "OPSD": (
        "utc_timestamp,cet_cest_timestamp,North,interpolated_values|"
        "2019-10-27T00:00:00Z,2019-10-27T02:00:00+0200,1001,|2019-10-27T01:00:00Z,2019-10-27T02:00:00+0100,1002,DE",
        ("2019-10-27 00:00Z", [0, 60], [60, 60]),
    ),
    "OPSD, with several headers": (
        "region,DE,DE|variable,North,Süd|unit,MW,MW|utc_timestamp,,|2020-01-01T00:00:00Z,1001,2|"
        "2020-01-01T00:15:00Z,1002,2",
        ("2020-01-01 00:00Z", [0, 15], [15, 15]),
    ),
    "ERCOT, by day": (
        "OperDay,HourEnding,NORTH,SÜD,TOTAL,DSTFlag|10/31/2025,23:00,1001,1,1002,N|"
        "10/31/2025,24:00,1002,1,1003,N|11/01/2025,01:00,1003,1,1004,N",
        ("2025-10-31 23:00", [0, 60, 120], [60, 60, 60]),
    ),
    "ERCOT, by year": (
        "Hour Ending,NORTH,SÜD,ERCOT|10/31/2021 24:00,1001,1,1002|11/07/2021 01:00,1002,1,1003|"
        "11/07/2021 02:00,1003,1,1004|11/07/2021 02:00 DST,1004,1,1005|11/07/2021 03:00,1005,1,1006",
        ("2021-11-01", [0, 8700, 8760, 8760, 8820], [60] * 5),
    ),
    "RTE, with values in every other row": (
        "Périmètre\tNature\tDate\tHeures\tNorth|France\tDéfinitives\t2020-01-01\t00:00\t1001\t|"
        "France\tDéfinitives\t2020-01-01\t00:15\t\t|France\tDéfinitives\t2020-01-01\t00:30\t1002\t|"
        "France\tDéfinitives\t2020-01-01\t00:45\t\t|Ces données sont fournies sans garantie.",
        ("2020-01-01", [0, 30], [30, 30]),
    ),
    "PJM, newest first": (
        "datetime_beginning_utc,datetime_beginning_ept,zone,North,is_verified|"
        "1/1/2021 5:00:00 AM,1/1/2021 12:00:00 AM,AE,1001,True|"
        "1/1/2021 4:00:00 AM,12/31/2020 11:00:00 PM,AE,1002,True",
        ("2021-01-01 05:00Z", [0, -60], [60, 60]),
    ),
    "NYISO, one zone": (
        '"Time Stamp","Time Zone","Name","North"|"10/13/2024 00:00:00","EDT","WEST",1001|'
        '"10/13/2024 00:05:00","EDT","WEST",1002|"10/13/2024 00:07:00","EDT","WEST",1003|'
        '"10/13/2024 00:10:00","EDT","WEST",1004',
        ("2024-10-13", [0, 5, 7, 10], [5, 2, 3, 3]),
    ),
    "EIA, by half year": (
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,North|"
        'AECI,07/13/2024,1,07/13/2024 1:00:00 AM,07/13/2024 6:00:00 AM,"1,001"|'
        'AECI,07/13/2024,2,07/13/2024 2:00:00 AM,07/13/2024 7:00:00 AM,"1,002"',
        ("2024-07-13 06:00Z", [0, 60], [60, 60]),
    ),
    "EIA, from a chart": (
        "BA Code,Timestamp (Hour Ending),North|"
        "CISO,4/28/2022 12 a.m. PDT,1001|CISO,4/28/2022 12 p.m. PDT,1002",
        ("2022-04-28", [0, 720], [720, 720]),
    ),
    "EIA, by query": (
        "period,North|2024-01-01T05,1001|2024-01-01T04,1002",
        ("2024-01-01 05:00", [0, -60], [1, 1]),
    ),
    "RTS-GMLC": (
        "Year,Month,Day,Period,North|2020,1,2,24,1001|2020,1,3,1,1002",
        ("2020-01-02 23:00", [0, 60], [60, 60]),
    ),
    "hours that are headed as times": (
        "Date,Time,North|2020-01-02,2300,1001|2020-01-02,2400,1002",
        ("2020-01-02 23:00", [0, 60], [60, 60]),
    ),
    "settlement periods": (
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,North|01-JAN-2020,48,1001|02-JAN-2020,1,1002",
        ("2020-01-01 23:30", [0, 30], [30, 30]),
    ),
    "the ends of steps that shorten": (
        "Interval Ending,North|2024-01-01 01:00,1001|2024-01-01 02:00,1002|2024-01-01 02:15,1003",
        ("2024-01-01 01:00", [0, 60, 75], [60, 60, 15]),
    ),
}


@pytest.mark.parametrize(("text", "expected"), DOWNLOADS.values(), ids=DOWNLOADS)
def test_times_values_and_lengths(tmp_path, text, expected):
    first, minutes, lengths = expected
    profiles = posed(saved(tmp_path, text), "duration")
    assert list(profiles.steps) == [pd.Timestamp(first) + pd.Timedelta(minutes=at) for at in minutes]
    assert profiles.frames[LOAD][0].tolist() == list(range(1001, 1001 + len(minutes)))
    assert profiles.weights == pytest.approx([length / sum(lengths) for length in lengths])


def test_text_that_calls_itself_a_workbook(tmp_path):
    text = DOWNLOADS["RTE, with values in every other row"][0]
    notes = told(posed(saved(tmp_path, text, "load.p_mw.xls", "latin-1")))
    assert all(words in notes for words in ("'Périmètre'", "row 6 ('Ces données", "row 3 (a time without"))


def test_a_workbook_with_dates_and_hours_apart(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Hour Ending", "North"])
    for clock, mw in ((datetime.time(23), 1), (datetime.timedelta(days=1), 2)):
        book.active.append([datetime.date(2024, 1, 2), clock, mw])
    book.save(tmp_path / "load.p_mw.xlsx")
    assert list(map(str, posed(tmp_path).steps)) == ["2024-01-02 23:00:00", "2024-01-03 00:00:00"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "Time Stamp,Name,PTID,Load|10/13/2024 00:00,WEST,7,1|10/13/2024 00:00,N.Y.C.,8,2|"
            "10/13/2024 00:05,WEST,7,1|10/13/2024 00:05,N.Y.C.,8,2",
            r"a row for each of WEST, N.Y.C. in column 'Name'. Pivot",
        ),
        (
            "hour,element,North|1,0,10|1,4,20|2,0,11|2,4,21",
            "a row for each of 0, 4 in column 'element'. Pivot",
        ),
        ("hour,id,North|1,0,10|1,4,20|2,0,11|2,4,21", "a row for each of 0, 4 in column 'id'. Pivot"),
        ("Hour Ending,COAST,EAST,ERCOT|01/13/2024 01:00,1,2,3", "column 'COAST', 'EAST': .* total of a zone"),
        ("Datum;Netzlast [MWh]|01.01.2024 00:15;10,25", "convert its MWh to MW .* the step's hours"),
        ("name,2020-01-01 00:00,2020-01-01 01:00|North,1,2|Süd,3,4", "Transpose"),
    ],
)
def test_other_forms_are_refused_with_their_cause(tmp_path, text, words):
    with pytest.raises(pc.InputError, match=words):
        posed(saved(tmp_path, text))
