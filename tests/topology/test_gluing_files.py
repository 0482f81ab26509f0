"""The gluing file."""

import json

import numpy as np
import pytest
from surfaces import cube_mesh

from dedalus_multicube import manifolds
from dedalus_multicube.errors import InputError
from dedalus_multicube.topology import Manifold

TYPED = """// A Klein bottle, by Zoë
{ "format_version": 1.0,
  "Name": "a # b // c,]",  /* no comment starts
                              inside a string */
  "gluings": [
    {"a": 0, "face_a": "+X", "b": 0, "face_b": "-X", "C": [[1.0, 0], [0, -1]]},  # reversed

    [0, "+y", 0, "-y"],
  ],
}
"""


def test_saving_keeps_every_attribute(tmp_path):
    vertices, faces = cube_mesh()
    inside_out = Manifold.from_faces([face[::-1] for face in faces], vertices / 3)
    for manifold in [inside_out, *map(manifolds.load, manifolds.names())]:
        np.testing.assert_equal(vars(Manifold.from_json(manifold.to_json())), vars(manifold))
        manifold.save(tmp_path / "saved.json")
        loaded = manifolds.load(tmp_path / "saved.json")
        np.testing.assert_equal(vars(loaded), vars(manifold) | {"name": manifold.name or "saved"})
        assert manifolds.load(loaded) is loaded


def test_the_saved_file_is_plain_json():
    saved = json.loads(manifolds.load("klein_bottle").to_json())
    assert saved["format_version"] == 1
    assert saved["gluings"][0] == {"a": 0, "face_a": "-x", "b": 0, "face_b": "+x", "C": [[1, 0], [0, -1]]}


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
def test_a_file_as_people_type_it(tmp_path, encoding, newline):
    path = tmp_path / "TYPED.JSON"
    path.write_text(TYPED, encoding=encoding, newline=newline)
    manifold = manifolds.load(str(path))
    assert manifold.same_gluing(manifolds.load("klein_bottle"))
    assert manifold.name == "a # b // c,]"


@pytest.mark.parametrize(
    "text, message",
    [
        (" \n", "empty"),
        (TYPED[:-12], "malformed or truncated .* line 8"),
        ("[" * 100_000, "nested too deeply"),
        ("[]", '"gluings" is missing'),
        ('{"gluings": 3}', "gluings must be a list"),
        ('{"format_version": 3, "faces": []}', "version 3, newer .* Upgrade"),
        ('{"format_version": "one"}', "must be a whole number"),
        (TYPED.replace("{", '{"genus": 1,', 1), "non-orientable surface of genus 2"),
        (TYPED.replace("{", '{"positions": [[0, 0, NaN]],', 1), "positions must be .* finite"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="bad.json: .*" + message):
        manifolds.load(tmp_path / "bad.json")


def test_a_code_page_that_breaks_the_json_is_named(tmp_path):
    (tmp_path / "a.json").write_text('{"name": "表面", "gluings": []}', encoding="cp932")
    with pytest.raises(InputError, match="Save it as UTF-8"):
        manifolds.load(tmp_path / "a.json")


def test_an_oversized_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.json", "wb") as file:
        file.truncate(512 * 2**20 + 1)
    with pytest.raises(InputError, match="limit of 512 MB"):
        manifolds.load(tmp_path / "huge.json")


@pytest.mark.parametrize("name, message", [("absent/a.json", "No such file"), ("a.obj", "end its name in .json")])
def test_bad_places_to_save(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        manifolds.load("torus_1").save(tmp_path / name)


def test_a_table_pasted_with_its_markdown_fence():
    bolza = manifolds.load("bolza")
    assert Manifold.from_json(f"```json\n{bolza.to_json()}```\n").same_gluing(bolza)
