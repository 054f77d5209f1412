"""What a release offered still works, and what it stored still opens.

The files beside this one came from releases. Add to them, and never change or regenerate one.
"""

import json
from pathlib import Path

import pytest

import sdp_spark
from sdp_spark.reports.formats import PROFILE_FORMATS
from tests.released.surface import ORDERS, facts

HERE = Path(__file__).parent


def has_all_of(found, stored):
    if isinstance(stored, dict):
        return all(has_all_of(found[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(has_all_of, found, stored))
    return found == stored


def test_the_released_surface_is_all_there(tmp_path):
    released = (HERE / "surface.txt").read_text().splitlines()
    assert sorted(set(released).difference(facts(tmp_path))) == []


def test_a_version_1_profile_opens_whole():
    saved = HERE / "profile-v1.json"
    profile = sdp_spark.Profile.load(saved)
    assert has_all_of(json.loads(profile.to_json()), json.loads(saved.read_text()))
    assert len(sdp_spark.check(ORDERS, against=saved).checks) == len(profile.fds) > 0


@pytest.mark.parametrize("name", [name for name in PROFILE_FORMATS if name != "dbt-macro"])
def test_a_version_1_profile_shows_in_every_format(name):
    assert "category" in sdp_spark.Profile.load(HERE / "profile-v1.json").render(name)


def test_a_version_1_audit_opens_whole():
    saved = HERE / "audit-v1.json"
    audit = sdp_spark.Audit.load(saved)
    assert has_all_of(json.loads(audit.to_json()), json.loads(saved.read_text()))
    assert "Olso" in audit.render("html")


def test_a_version_2_profile_opens_whole():
    saved = HERE / "profile-v2.json"
    profile = sdp_spark.Profile.load(saved)
    assert has_all_of(json.loads(profile.to_json()), json.loads(saved.read_text()))
    assert any(fd.rows_to_fix for fd in profile.fds)
    assert sdp_spark.check(ORDERS, against=saved).ok


def test_a_version_1_schema_opens_whole():
    saved = HERE / "schema-v1.json"
    schema = sdp_spark.Schema.load(saved)
    assert has_all_of(json.loads(schema.to_json()), json.loads(saved.read_text()))
    assert sdp_spark.check(ORDERS.with_name("shop"), against=saved).ok
