"""Every script in run_scripts/ runs as a user would start it, and what it logs agrees with theory."""

import json
import re
import runpy

import numpy as np
import pytest
from common import assert_picture
from launch import ROOT, run
from test_gallery import script  # noqa: F401 (a fixture)

import dedalus_multicube as dm

SCRIPTS = ROOT / "run_scripts"


@pytest.fixture
def logged(tmp_path):
    """Runs a script, checks its picture, and returns the numbers that it logged, by label."""

    def start(name, ranks=1, picture=None):
        result = run([SCRIPTS / f"{name}.py"], ranks, cwd=tmp_path)
        assert result.returncode == 0, result.stdout + result.stderr
        assert "WARNING" not in result.stdout
        assert_picture(tmp_path / (picture or f"{name}.png"))
        lines = re.findall(r"__main__ \S+ INFO :: (.+): (\S+)$", result.stdout, re.MULTILINE)
        assert len(dict(lines)) == len(lines), "more than one rank has logged"
        return {label: float(value) for label, value in lines}

    return start


def test_every_script_has_a_test_and_a_place_in_the_gallery():
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    files = "test_run_scripts", "test_gallery", "test_greens_function", "spaces/test_scripts_on_spaces"
    tests = "".join((ROOT / "tests" / f"{name}.py").read_text("utf-8") for name in files)
    for path in SCRIPTS.glob("*.py"):
        assert f"def test_{path.stem}(" in tests
        assert f"`{path.name}`" in gallery


def test_ricci_flow(logged, tmp_path):
    values = logged("ricci_flow", ranks=2)
    uniform = -8 * np.pi / 8.279207930757  # 4πχ over the area, which is from a converged quadrature
    assert values["Gauss-Bonnet"] == pytest.approx(uniform, abs=1e-6)
    assert values["Least curvature"] == pytest.approx(uniform, rel=1e-3)
    assert values["Greatest curvature"] == pytest.approx(uniform, rel=1e-3)
    assert dm.open_output(tmp_path / "snapshots").sim_time == pytest.approx(np.linspace(0, 5, 51))


def test_flow_picture(logged):
    assert logged("flow_picture", picture="flow.jpg")["Departure from Gauss-Bonnet"] < 1e-3


def test_poisson(logged):
    assert logged("poisson", ranks=2)["Error"] < 1e-8


def test_waves(logged):
    assert abs(logged("waves")["Relative change of energy"]) < 1e-10


def test_turing(logged):
    values = logged("turing")
    a, b, D, d = 0.1, 0.9, 0.006, 20
    band = np.sqrt(np.sort(np.roots([d, (a + b) ** 2 - d * (b - a) / (a + b), (a + b) ** 2])) / D)
    assert values["Mean of u"] == pytest.approx(a + b, abs=2e-3)
    assert band[0] < values["Wavenumber"] < band[1]
    assert values["Contrast"] > 0.5  # five times the initial noise


def test_cahn_hilliard(logged):
    values = logged("cahn_hilliard")
    assert values["Mean of c"] == pytest.approx(0.1, abs=1e-10)
    assert values["Largest change of energy in a step"] < 0
    assert values["Greatest c"] == pytest.approx(1, abs=0.1)  # a pure phase, shifted by curved interfaces


def test_navier_stokes(logged):
    values = logged("navier_stokes")
    # Without the curvature term, about 2 ν K t = 2% of it would be lost.
    assert values["Share of angular momentum left"] == pytest.approx(1, abs=1e-4)
    assert 0.5 < values["Share of energy left"] < 0.95


def test_harmonic_forms(logged):
    values = logged("harmonic_forms")
    assert values["Harmonic forms"] == 4
    # The other modes are dφ and its turned copy, for each eigenfunction φ of the scalar Laplacian.
    assert values["Eigenvalue 4"] == pytest.approx(values["Eigenvalue 5"], rel=2e-3)


def test_bolza_spectrum(logged):
    # Strohmaier and Uski, Commun. Math. Phys. 317 (2013)
    published = [0, 3.8388872588422, 5.3536013411891, 8.2495548152007, 14.7262167877888]
    values = logged("bolza_spectrum", ranks=2)
    assert list(values.values()) == pytest.approx(np.repeat(published, [1, 3, 4, 2, 4]), abs=1e-8)


def test_twist(logged):
    values = logged("twist")
    assert values["Greatest λ₁"] == pytest.approx(3.8388872588422, abs=1e-9)  # Bolza's, from Strohmaier and Uski
    assert values["At the twist"] == 0.5
    assert values["Asymmetry of λ₁"] < 1e-9  # the twists t and 1 − t give mirror images


def test_reproduce_paper(tmp_path):
    result = run([SCRIPTS / "reproduce_paper.py", "--quick", "--output", "a/b"], cwd=tmp_path, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr
    folder = tmp_path / "a" / "b"
    tables = json.loads((folder / "measured.json").read_text())
    assert (folder / "measured.md").read_text() in result.stdout
    for name in "weights", "curvature", *tables:
        assert_picture(folder / f"{name}.png")

    # A C⁰ metric hides curvature in the faces: what its regions hold has the wrong sign, −4πχ.
    assert len(tables["gauss_bonnet"]) == 9
    for surface, row in tables["gauss_bonnet"].items():
        chi = dm.manifolds.load(surface).euler_characteristic
        assert row["paper_c0, N = 24"] == pytest.approx(abs(chi) / (2 - chi / 2), abs=1e-5)
        assert row["paper, N = 24"] < 1e-8
        assert row["smooth, N = 24"] < 3e-11

    coarse, fine = tables["noisy_sphere"].values()
    assert fine["E_R"] < min(5e-7, coarse["E_R"] / 10)
    assert fine["rate of E_R"] == pytest.approx(4, rel=0.05)  # l(l + 1) − 2 for l = 2
    assert fine["rate of E_V"] == pytest.approx(10, rel=0.01)  # μ

    coarse, fine = tables["genus5"].values()
    assert fine["E_R"] < coarse["E_R"] / 3

    floor = {surface: row["E_R"] for surface, row in tables["all_surfaces"].items()}
    assert max(floor, key=floor.get) == "torus_10"
    assert floor["torus_8"] < 1e-10
    for surface, G in ("genus3_20", 3), ("genus4", 4), ("genus5", 5):  # each covers genus2_10, G − 1 times
        assert floor[surface] == pytest.approx(floor["genus2_10"] * 3 * (G - 1) / (G + 1), rel=0.05)

    # Without the H terms the flow is conformal, so it cannot remove the rest of the noise.
    runs = tables["no_deturck"]
    assert runs["N = 8"]["E_H"] > 0.9 * runs["N = 8"]["E_H at t = 0"]
    assert runs["N = 8, with H"]["E_H"] < 0.01 * runs["N = 8"]["E_H"]
    assert runs["N = 8, RK443"]["E_R"] == pytest.approx(runs["N = 8"]["E_R"], rel=0.01)

    for surface in "genus2_8", "genus2_10":
        paper, smooth = (tables["floors"][f"{surface}, {name}"]["N = 16"] for name in ("paper", "smooth"))
        assert smooth < paper

    smooth, uniform = (tables["uniform"][f"genus2_10, {name}"]["N = 12"] for name in ("smooth", "uniform"))
    assert uniform < smooth / 1000


@pytest.mark.parametrize("valence", [3, 4, 7])
def test_the_wedges_of_a_star_chart_close(valence):
    star_chart = runpy.run_path(str(SCRIPTS / "reproduce_paper.py"))["star_chart"]
    s = np.linspace(0, 1, 5)
    for wedge in range(valence):
        assert np.allclose(star_chart(valence, wedge, 0 * s, s), star_chart(valence, (wedge + 1) % valence, s, 0 * s))


def test_l_shaped_drum(logged):
    """Trefethen and Betcke's values."""
    expected = [9.6397238440219, 15.197251926454, 2 * np.pi**2, 29.521481114145, 31.912635957138, 41.474509890215]
    expected += [44.948487781351, 5 * np.pi**2, 5 * np.pi**2, 56.709609887385]
    assert list(logged("l_shaped_drum").values()) == pytest.approx(expected, abs=1e-9)


def test_cylinder(logged):
    """Nabh's values."""
    values = logged("cylinder", ranks=2)
    assert values["Drag coefficient"] == pytest.approx(5.57953523384, rel=1e-6)
    assert values["Lift coefficient"] == pytest.approx(0.0106189, abs=1e-7)
    assert values["Pressure drop"] == pytest.approx(0.11752016697, rel=1e-6)


def test_conjugate_heat(script):  # noqa: F811
    """A disc that is heated at the rate q is on average q r²/8k warmer than its rim, whatever the flow around it."""
    values = script("conjugate_heat", "-N 8").logged
    assert values["Heat that is made"] == pytest.approx(np.pi * 0.2**2, rel=1e-6)
    assert values["Heat that leaves the channel"] == pytest.approx(np.pi * 0.2**2, rel=1e-4)
    assert values["Mean temperature of the rod above that of its rim"] == pytest.approx(0.2**2 / (8 * 0.03), rel=1e-4)
