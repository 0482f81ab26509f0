"""The run script for a Green's function, against its symmetry and its expansion in eigenfunctions."""

import runpy
import sys

import pytest
from common import assert_picture, posed
from launch import ROOT

import dedalus_multicube as dm


def test_greens_function(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["greens_function", "-N", "8"])
    caplog.set_level("INFO")
    script = runpy.run_path(str(ROOT / "run_scripts" / "greens_function.py"), run_name="__main__")
    assert [record.message for record in caplog.records if record.levelname != "INFO"] == []
    assert_picture(tmp_path / "greens_function.png")
    there, back = (float(record.message.split(": ")[1]) for record in caplog.records if record.name == "__main__")
    assert there == pytest.approx(back, abs=1e-9)

    # The mode φ with the eigenvalue λ has the coefficient φ(b)/λ in G.
    domain = script["domain"]
    phi, lam = domain.Field("phi"), domain.Constant("lam")
    modes = posed(dm.EVP, [phi], "lap(phi) + lam*phi = 0", eigenvalue=lam).build_solver()
    modes.solve_sparse(3)
    for index in 1, 2:
        modes.set_state(index)
        coefficient = float(dm.integ(script["G_b"] * phi))
        assert coefficient == pytest.approx(phi.at(**script["b"]) / modes.eigenvalues[index].real, rel=1e-7)
