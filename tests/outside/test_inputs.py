"""Awkward files that people really have."""

import json

import numpy as np
import pytest

import nnowiw_jax as nw
from tests.data.test_columns import advice
from tests.outside import reference

pytestmark = reference.needed
INPUTS = reference.SHARED / "inputs"


def test_the_first_six_batteries():
    six = nw.dataset("batteries").values[:6]
    assert nw.read(INPUTS / "pasted_intervals.txt").values == six
    assert (
        nw.read(INPUTS / "title_semicolon_decimal_comma.csv", lower="Untere Grenze", upper="obere grenze").values == six
    )


@pytest.mark.parametrize("name", ["pasted_values.txt", "r_row_names.csv"])
def test_five_values(run, name):
    params = json.loads(run("fit", INPUTS / name, "--family", "inverse_weibull", "--json")[1])["params"]
    # The reference's last digits are an optimiser's, so the score equation is checked as well.
    assert [params["n"], params["k"] ** (1 / params["n"])] == pytest.approx([1.09494, 2.43566], abs=2e-5)
    x = np.array([1.0, 2, 3, 10, 20])
    weights = x ** -params["n"]
    assert np.log(x).mean() - weights @ np.log(x) / weights.sum() == pytest.approx(1 / params["n"], rel=1e-9)


@pytest.mark.parametrize(
    ("args", "code", "words"),
    [
        ("title_semicolon_decimal_comma.csv", 2, ["'Untere Grenze', 'Obere Grenze'", "--lower"]),
        ("censoring_marks.csv", 0, ["8 units: 5 failures, 2 right-censored, 1 left-censored"]),
        ("failures_and_suspensions.csv", 0, ["20 units: 6 failures, 14 right-censored"]),
        ("status_one_two.csv", 0, ["3 failures, 2 right-censored", "R's coding"]),
        ("zero.csv", 2, ["line 3", "censor it on the left", "remove it"]),
        ("all_equal.csv", 2, ["No finite estimate", "equal 5"]),
        ("no_failures.csv", 2, ["No finite estimate", "no unit has failed"]),
        ("reversed_interval.csv", 2, ["line 3"]),
        ("several_columns.csv", 2, ["'unit', 'temperature', 'hours'", "--column"]),
        ("several_columns.csv --column hours", 0, ["5 exact values"]),
    ],
)
def test_what_the_command_says(run, args, code, words):
    name, *options = args.split()
    found, _, err = run("fit", INPUTS / name, "--family", "weibull", *options)
    assert found == code and all(word in err for word in words), err


@pytest.mark.parametrize(
    ("name", "summary", "times"),
    [
        ("failure_modes.csv", "4 units: 2 failures, 2 right-censored", [120, 340, 500, 500]),
        ("pass_fail.csv", "4 units: 2 failures, 2 right-censored", [120, 340, 500, 500]),
        ("runouts.csv", "4 units: 2 failures, 2 right-censored", [12e4, 34e4, 1e7, 1e7]),
        ("kinds_with_bounds.csv", "40 units: 30 right-censored, 4 left-censored, 6 interval-censored", [0, 20, 40]),
        ("kinds_left_right.csv", "42 units: 32 right-censored, 10 left-censored", [0, 10, 0, 20]),
        ("censored_at_zero.csv", "2 exact values", [120, 340]),
        ("stars_for_open_ends.csv", "16 units: 9 right-censored, 2 left-censored, 5 interval-censored", [0, 100, 200]),
        ("body_weight.csv", "3 units: 2 failures, 1 right-censored", [120, 340, 500]),
        ("life_table.csv", "19 units: 6 failures, 13 right-censored", [100, 200, 300, 200, 300]),
        ("count_called_n.csv", "45 units: 5 failures, 40 right-censored", [120, 340, 500]),
        ("states_and_numbers.csv", "10 units: 3 failures, 7 right-censored", [120, 340, 500]),
        ("failure_and_suspension_columns.csv", "6 units: 3 failures, 3 right-censored", [120, 340, 410, 500, 650, 700]),
        ("dates_and_cost.csv", "3 units: 2 failures, 1 right-censored", [239, 386, 279]),
        ("clock_durations.csv", "3 units: 2 failures, 1 right-censored", [1.3417, 2.0833, 26.7528]),
        ("units_in_cells.csv", "3 units: 2 failures, 1 right-censored", [120, 340, 500]),
        ("start_stop.csv", "3 units: 2 failures, 1 right-censored, truncated", [120, 340, 500]),
        ("durations.xlsx", "4 exact values", [1.5, 2.25, 26.75, 8]),
        ("formatted_far_cell.xlsx", "3 exact values", [12, 30, 41]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_read_with_no_options_and_no_warning(name, summary, times):
    sample = nw.read(INPUTS / name)
    assert (sample.summary(), sample.left) == (summary, pytest.approx(times, abs=1e-4))


@pytest.mark.parametrize(
    ("name", "summaries"),
    [
        ("flag_beside_the_time.csv", [*["4 units: 2 failures, 2 right-censored"] * 2, "4 exact values"]),
        ("two_flags.csv", ["3 units: 2 failures, 1 right-censored", "3 units: 1 failure, 2 right-censored"]),
        ("counts_of_one_and_two.csv", ["6 exact values", "4 units: 2 failures, 2 right-censored"]),
    ],
)
def test_the_advice_can_be_followed(name, summaries):
    with pytest.raises(nw.InputError) as caught:
        nw.read(INPUTS / name)
    assert [nw.read(INPUTS / name, **way).summary() for way in advice(caught.value)] == summaries
    assert "treated" not in str(advice(caught.value))


@pytest.mark.parametrize(
    ("name", "line", "summary"),
    [
        ("truncation_beside_bounds.csv", 0, "100 units: 88 right-censored, 12 interval-censored, truncated"),
        ("time_and_time2.csv", 0, "8 units: 3 right-censored, 5 interval-censored"),
        ("repeated_label.dta", None, "6 units: 4 failures, 2 right-censored"),
        ("merged_status.xlsx", None, "6 units: 3 failures, 3 right-censored"),
        ("worn_out_together.csv", 0, "22 units: 8 failures, 14 right-censored"),
        ("churn.csv", 0, "21 units: 8 failures, 13 right-censored"),
        ("group_beside_status.txt", 0, "8 units: 6 failures, 2 right-censored"),
        ("unnamed_lifetime.csv", 1, "8 units: 5 failures, 3 right-censored"),
        ("entry_exit_and_time.csv", 0, "6 units: 3 failures, 3 right-censored, truncated"),
        ("bounds_called_l_and_u.csv", 0, "5 units: 2 right-censored, 3 interval-censored"),
        ("below_limit_with_flag.csv", None, "5 units: 3 failures, 2 left-censored"),
        ("aligned_by_tabs.txt", None, "6 units: 3 failures, 3 right-censored"),
        ("fixed_width.txt", None, "4 units: 3 failures, 1 right-censored"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_truth_is_read_or_offered(name, line, summary):
    options = {}
    if line is not None:
        with pytest.raises(nw.InputError) as caught:
            nw.read(INPUTS / name)
        options = advice(caught.value)[line]
    sample = nw.read(INPUTS / name, **options)
    assert sample.summary() == summary and (name != "unnamed_lifetime.csv" or sample.label == "ttr")


@pytest.mark.parametrize("name", ["error_cell.xls", "formula_without_value.xlsx"])
def test_an_unread_cell_is_no_open_end(name):
    with pytest.raises(nw.InputError, match="row 3"):
        nw.read(INPUTS / name)
