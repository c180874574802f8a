"""HiGHS: its failures, and its one pool of threads."""

import subprocess
import sys

import pytest

import gridsizer
from planning.operation import program

LP = {
    "strategy": {"kind": "lp"},
    "unit": {"a": {"max_kw": 6, "cost_per_kwh": 1}, "b": {"max_kw": 6, "cost_per_kwh": 2}},
    "battery": {"power_kw": 1, "energy_kwh": 1},
}
OTHER_SOLVE = """
import highspy, gridsizer, sys
def solve_on_two_threads():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 2)
    x = highs.addVariable(1, 5)
    highs.minimize(x)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
for _ in range(2):
    assert round(gridsizer.run(sys.argv[1], jobs=1).scenarios.operating_cost[0]) == 24 * 14
    solve_on_two_threads()
"""


@pytest.mark.slow
def test_other_solves_in_the_process_and_ours_do_each_other_no_harm(write_study):
    subprocess.run([sys.executable, "-c", OTHER_SOLVE, write_study(**LP)], check=True)


def test_a_solver_that_stops_is_not_called_infeasible(write_study, monkeypatch):
    monkeypatch.setitem(program.OPTIONS, "simplex_iteration_limit", 0)
    with pytest.raises(gridsizer.InputError, match="HiGHS stopped with no answer") as error:
        gridsizer.run(write_study(**LP), jobs=1)
    assert "infeasible" not in str(error.value).lower()
