"""Spectra, smooth data and the commands, on surfaces with a boundary."""

import json

import numpy as np
import pytest
from scipy.special import jn_zeros, jnp_zeros

import dedalus_multicube as dm
from dedalus_multicube.cli import main

ODD = "[bold]$a/<é>&\x1b"
DISK = {
    "dirichlet": np.array([jn_zeros(m, 1)[0] for m in (0, 1, 1, 2)]) ** 2,
    "neumann": np.array([0, *(jnp_zeros(m, 1)[0] for m in (1, 1, 2))]) ** 2,
    "steklov": np.array([0, 1, 1, 2]),
}


@pytest.fixture
def square(tmp_path):
    """A mesh of the square with the side 2."""
    (tmp_path / "square.obj").write_text("v 0 0 0\nv 2 0 0\nv 2 2 0\nv 0 2 0\nf 1 2 3 4\n")
    return str(tmp_path / "square.obj")


@pytest.mark.parametrize("condition", DISK)
def test_the_spectra_of_a_disk_in_its_own_metric_and_another(condition):
    domain = dm.Domain(dm.shapes.disk(1e3), N=12)
    power = 1 if condition == "steklov" else 2
    own = dm.problems.laplace_spectrum(domain, 4, boundary=condition)
    assert own * 1e3**power == pytest.approx(DISK[condition], abs=1e-7)

    # The unit disk again, after a twist of its points, which turns the normal.
    X, Y = (X / 1e3 for X in domain.embedding[:2])
    twisted = [(0.2 * (X * X + Y * Y) - quarter).evaluate() for quarter in (0, np.pi / 2)]
    gradients = [dm.grad((X * np.cos(angle) - Y * np.sin(angle)).evaluate()) for angle in twisted]
    g = sum(gradient * gradient for gradient in gradients).evaluate()
    assert dm.problems.laplace_spectrum(domain, 4, g, condition) == pytest.approx(DISK[condition], abs=1e-4)


def test_the_command_uses_the_geometry_of_a_mesh(square, capsys):
    assert main(["spectrum", square, "--boundary", "dirichlet", "-k", "3", "-N", "14", "--json"]) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert result["eigenvalues"] == pytest.approx(np.pi**2 / 4 * np.array([2, 5, 5]), rel=1e-9)
    assert (result["metric"], result["boundary"], result["resolved"]) == ("reference", "dirichlet", True)
    assert "mesh gives the geometry" in printed.err


def test_a_condition_goes_with_a_boundary(square, capsys):
    for words, message in [
        (["spectrum", square], "Add --boundary dirichlet"),
        (["spectrum", "sphere_6", "--boundary", "neumann"], "is closed"),
        (["spectrum", square, "--boundary", "steklov", "-k", "17"], "16 points"),
        (["flow", square], "uniformise"),
    ]:
        assert main([*words, "-N", "4"]) == 2
        assert message in capsys.readouterr().err
    for surface, condition, message in [
        (square, None, "needs a condition"),
        (square, "robin", "not a condition"),
        ("sphere_6", "neumann", "is closed"),
    ]:
        with pytest.raises(dm.InputError, match=message):
            dm.problems.laplace_spectrum(dm.Domain(surface, 4), boundary=condition)


def test_info_lists_names_as_text(tmp_path, capsys):
    band = dm.Manifold([(0, "+x", 0, "-x")], boundaries={ODD: [(0, "-y")], "top": [(0, "+y")]})
    band.parts = {"[red]": np.array([0])}
    band.save(tmp_path / "band.json")
    assert main(["info", str(tmp_path / "band.json"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["boundaries"], result["parts"]) == ({ODD: 1, "top": 1}, {"[red]": 1})
    assert main(["info", str(tmp_path / "band.json")]) == 0
    table = capsys.readouterr().out
    assert "[bold]$a/<é>&\\x1b: 1 face" in table and "[red]: 1 region" in table


def test_smooth_data_meet_a_boundary_as_a_mirror():
    half = dm.Domain(dm.shapes.rectangle(2, 1, regions=(2, 1)), N=16)
    whole = dm.Domain(dm.shapes.rectangle(2, 2, regions=(2, 2), periodic="xy"), N=16)
    on_the_wall, inside = (dm.bump(domain, (0, 0.5, -0.5), width=0.25) for domain in (half, whole))
    assert on_the_wall.at(0, 0.3, -0.3) == pytest.approx(inside.at(0, 0.3, -0.3), rel=1e-3)

    noise = dm.random_field(half, length=0.5)
    assert (float(dm.ave(noise)), float(dm.ave(noise**2))) == pytest.approx((0, 1), abs=1e-12)
    assert np.abs((half.normal @ dm.grad(noise))(boundary="all")["g"]).max() < 1e-3
