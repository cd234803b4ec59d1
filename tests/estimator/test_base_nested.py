import pytest
from sktime.base import BaseEstimator
from sktime.forecasting.naive import NaiveForecaster

from stl_components.estimator.nested import NestedDefaults


class Holder(NestedDefaults, BaseEstimator):
    def __init__(self, part=None, other="auto", size=1):
        self.part = part
        self.other = other
        self.size = size
        super().__init__()
        if size < 0:
            raise ValueError("size")

    def _defaults(self):
        return {"part": NaiveForecaster(strategy="drift")}


def test_nested_parameter_makes_the_default():
    assert Holder().get_params()["part__strategy"] == "drift"
    assert Holder().set_params(part__sp=4).part == NaiveForecaster(strategy="drift", sp=4)


def test_setting_the_present_parameters_changes_nothing():
    for part in (None, NaiveForecaster(sp=3)):
        holder = Holder(part)
        assert holder.set_params(**holder.get_params()).part is part


def test_the_users_object_is_not_changed():
    mine = NaiveForecaster()
    assert Holder(mine).set_params(part__sp=4).part.sp == 4
    assert Holder().set_params(part=mine, part__sp=5).part.sp == 5
    assert mine.sp == 1


def test_a_unique_suffix_stands_for_the_nested_name():
    assert Holder().set_params(strategy="mean").part.strategy == "mean"


@pytest.mark.parametrize(
    ("params", "message"),
    [({"other__sp": 2}, r"other=Model\(sp=2\)"), ({"sise": 2}, "'size'"), ({"size": -1}, "size")],
)
def test_a_refused_call_says_why_and_changes_nothing(params, message):
    holder = Holder()
    with pytest.raises(ValueError, match=message):
        holder.set_params(part__sp=4, **params)
    assert holder == Holder()
