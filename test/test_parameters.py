import math

import pytest

from flipteam_ros.errors import ParameterError
from flipteam_ros.parameters import Parameter, foreign_keys, reject_unknown

COUNT = Parameter("count", 1, "", minimum=0, maximum=9)
SIZES = Parameter("sizes", (1.0,), "")
SPEED = Parameter("wheels.<name>.speed", 0.5, "", "m/s", minimum=0)


def test_numbers_convert_where_nothing_is_lost():
    assert (COUNT.read({}), COUNT.read({"count": 2.0})) == (1, 2)
    assert (SIZES.read({"sizes": [1, 1.5]}), SIZES.read({"sizes": 2})) == ((1, 1.5), (2,))
    assert SPEED.named("left").read({"wheels.left.speed": 1}) == 1.0


@pytest.mark.parametrize("bad", [2.5, 10, -1, True, "2", [2], math.nan, 10**400])
def test_anything_else_is_refused_with_what_would_do(bad):
    with pytest.raises(ParameterError, match=r"count is .*: set it to a whole number from 0 to 9"):
        COUNT.read({"count": bad})


def test_quotes_and_capitals_are_named_as_the_cause():
    with pytest.raises(ParameterError, match="without quotes"):
        COUNT.read({"count": "2"})
    with pytest.raises(ParameterError, match="did you mean count"):
        reject_unknown(["COUNT"], [COUNT, SIZES])


def test_a_near_miss_is_a_typo_and_a_stranger_is_another_nodes():
    declared = (COUNT, SPEED)
    keys = ["use_sim_time", "wheels.left.speed", "wheel.left.speed", "Count", "camera.rate"]
    assert foreign_keys(keys, declared) == ["camera.rate"]
    with pytest.raises(ParameterError, match=r"key wheel\.left\.speed: did you mean wheels\.left"):
        reject_unknown(keys, declared)
