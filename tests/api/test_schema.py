import json

import jsonschema
import pytest
from folders import FIXTURES

from etascli.api.schema import RESULTS

SAMPLES = sorted((FIXTURES).glob("*_v[0-9]*.json"))


def test_every_kind_has_a_stored_sample():
    assert {json.loads(path.read_text())["kind"] for path in SAMPLES} == set(RESULTS)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_stored_results_follow_the_schema(cli, path):
    result = json.loads(path.read_text())
    for kind in ([], [result["kind"]]):
        validator = jsonschema.Draft202012Validator(json.loads(cli("schema", *kind).stdout))
        validator.validate(result)
        assert not validator.is_valid(result | {"warnings": 3})
        assert not validator.is_valid(result | {"kind": "other"})
