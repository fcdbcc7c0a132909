"""Which steps count, for how long, and what the user is told of that."""

import json

import lxml.html
import pandapower as pp
import pandas as pd
import pytest
from profile_files import LOAD, posed, saved, told, two_towns

import pandapower_cyber as pc
from pandapower_cyber.adapter.read.profiles import Profiles
from pandapower_cyber.cli import main

SUN = ("gen", "max_p_mw")


def at(*hours):
    return pd.Timestamp("2024-01-13") + pd.to_timedelta(hours, "h")


def of(index, time_steps=None, weights=None):
    return Profiles.of(two_towns(), {LOAD: pd.DataFrame({0: range(len(index))}, index)}, time_steps, weights)


@pytest.mark.parametrize(
    ("index", "hours"),
    [
        (at(0, 1, 2, 2.25, 2.5), [1, 1, 0.25, 0.25, 0.25]),
        (at(0, 1, 1.25, 1.5), [1, 0.25, 0.25, 0.25]),
        (at(2.5, 2.25, 0, 2, 1), [0.25, 0.25, 1, 0.25, 1]),
        (at(0, 0.25, 0.5, 1.5, 2.5), [0.25, 0.25, 1, 1, 1]),
        (at(0, 1, 2, 4000, 4001, 4002), [1] * 6),
        (at(0, 4000, 4001, 4002), [1] * 4),
        (at(0, 6, 18, 22), [6, 12, 4, 4]),
        (at(1, 2, 2, 3), [1] * 4),
        (at(0), [1]),
        (pd.date_range("2024-01-01", periods=3, freq="MS"), [31, 29, 31]),
        (pd.period_range("2023-01", periods=2, freq="M"), [31, 28]),
        (pd.date_range("2024-03-30", periods=3, freq="D", tz="Europe/Berlin"), [24, 23, 23]),
        (pd.IntervalIndex.from_breaks(at(0, 1, 4)), [1, 3]),
        (pd.Index(["00:00 - 06:00", "06:00 - 22:00", "22:00 - 00:00"]), [6, 16, 2]),
    ],
)
def test_weights_by_duration(index, hours):
    assert of(index, weights="duration").weights == pytest.approx([one / sum(hours) for one in hours])
    assert ('weights="duration"' in told(of(index))) == (len(set(hours)) > 1)


def test_a_sample_keeps_the_lengths_of_its_steps(tmp_path):
    times = at(0, 1, 2, 2.25, 2.5)
    assert of(times, [0, 3], "duration").weights == pytest.approx([0.8, 0.2])
    assert [note[:25] for note in of(at(*range(30)), [0, 1, 2, 9, 20]).notes] == ["This covers 5 of 30 steps"]
    pd.DataFrame({0: range(5)}, times).to_csv(tmp_path / "load.p_mw.csv")
    assert posed(tmp_path, "duration", time_steps=[0, 3]).weights == pytest.approx([0.8, 0.2])


def test_stated_lengths_do_not_outlive_resampling(tmp_path):
    text = "Date,From,To,North|2024-01-13,00:00,01:00,1|2024-01-13,01:00,01:30,2|2024-01-13,01:30,02:00,4"
    frame = pc.read_profiles(two_towns(), saved(tmp_path, text))[LOAD]
    json.dumps(frame.attrs)  # as Parquet does
    hourly = frame.resample("h").mean()
    hourly.attrs = frame.attrs
    assert Profiles.of(two_towns(), {LOAD: hourly}, None, "duration").weights.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((at(0, 1, 2, 6, 7),), "Times are missing after 2024-01-13 02:00:00"),
        (
            (pd.RangeIndex(24), (0, 23)),
            "these two steps only. For all from 0 to 23, as pandapower reads a tuple",
        ),
        (
            (pd.date_range("2024-01-01", periods=40), ["01/02/2024"]),
            "as 2024-01-02 00:00:00, not as 2024-02-01",
        ),
    ],
)
def test_notes_on_steps(arguments, words):
    assert words in told(of(*arguments))


def test_a_step_is_found_as_its_file_spells_it():
    days = pd.date_range("2024-01-01", periods=40)
    steps = ["01.02.2024", "03.01.2024 00:00 - 04.01.2024 00:00"]
    assert of(days, steps).frames[LOAD][0].tolist() == [31, 2]


@pytest.mark.parametrize(
    ("index", "weights", "words"),
    [
        (pd.RangeIndex(2), "duration", "needs steps that are labelled by time"),
        (pd.Index(["01/01/2024", "02/01/2024", "03/01/2024"]), "duration", "01 February 2024 or 02 January"),
        (at(0, 1), "length", "weights is 'length': give a number for each step"),
    ],
)
def test_weights_that_cannot_be_had(index, weights, words):
    with pytest.raises(pc.InputError, match=words):
        of(index, weights=weights)


def test_profiles_are_matched_by_their_steps():
    times = at(1, 2, 2, 3)
    loads, sun = pd.DataFrame({0: [1, 2, 3, 4]}, times), pd.DataFrame({0: [10, 20, 30, 40]}, times)
    newest_first = Profiles.of(two_towns(), {LOAD: loads, SUN: sun[::-1]}, None, None)
    assert newest_first.frames[SUN][0].tolist() == [10, 20, 30, 40]
    shorter = {LOAD: loads, SUN: sun[1:]}
    with pytest.raises(pc.InputError, match="choose steps that all have with time_steps"):
        Profiles.of(two_towns(), shorter, None, None)
    chosen = Profiles.of(two_towns(), shorter, [2, 3], None)
    assert chosen.frames[SUN][0].tolist() == [30, 40]
    assert "count the rows of profiles[('load', 'p_mw')]" in told(chosen)
    with pytest.raises(pc.InputError, match="all their times are 1 h apart"):
        Profiles.of(two_towns(), {LOAD: loads, SUN: sun.shift(freq="h")}, None, None)
    with pytest.raises(pc.InputError, match="only one of them names its time zone"):
        Profiles.of(two_towns(), {LOAD: loads, SUN: sun.tz_localize("UTC")}, None, None)


def test_the_command_checks_the_steps_that_it_uses_and_shows_the_readers_notes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pp.to_json(two_towns(), "grid.json")
    saved(tmp_path, "t,North,Remark|2024-01-13 00:00,90,cold|2024-01-13 01:00,40,|2024-01-13 01:15,-,")
    saved(tmp_path, "Our weights||step,days|0,4|1,1|2,", "days.csv")

    def run(flags):
        main(f"timeseries grid.json --profiles load.p_mw.csv --no-attackers {flags}".split())
        return " ".join(" ".join(capsys.readouterr()).split())

    assert "row 4, column 'North': the cell is '-': fill the gap, or leave step 2 out of" in run("--check")
    note = "load.p_mw.csv: passed over column 'Remark'."
    checked = run("--check --time-steps 0-1")
    assert checked.count(note) == 1
    assert "--weights duration" in checked
    assert "mean 80" in run("--check --time-steps 0-1 --weights duration")
    summary = run("--time-steps 0-1 --weights days.csv --report out.html")
    for text in (summary, lxml.html.parse("out.html").getroot().text_content()):
        assert note in text
        assert "days.csv: passed over row 1 ('Our weights')." in text
    assert "or the word duration" in run("--weights durations")
    profiles = pc.read_profiles(two_towns(), "load.p_mw.csv", time_steps=range(2))
    result = pc.run_cyber_secure_timeseries(two_towns(), profiles, [], weights="duration")
    assert result.steps.weight.tolist() == pytest.approx([0.8, 0.2])
    assert note in result.notes
