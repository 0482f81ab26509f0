"""Unknowns on parts, and conditions on curves, under mpiexec."""

from pathlib import Path

from launch import run


def test_all_solvers_on_one_two_and_three_ranks():
    result = run(["-m", "mpi4py", Path(__file__).with_name("parts_on_ranks.py")], ranks=3, timeout=120)
    assert result.returncode == 0, result.stderr
