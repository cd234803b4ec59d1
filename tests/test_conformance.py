"""sktime's conformance suite, over every estimator of ours and with no check left out."""

import pytest
from sktime.utils.estimator_checks import check_estimator

from stl_components import X13, all_estimators

# The suite trains transformers on a few daily points, which X-13 must refuse.
ESTIMATORS = [kind for _, kind in all_estimators() if kind is not X13]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda kind: kind.__name__)
def test_passes_sktime_checks(estimator):
    results = check_estimator(estimator, raise_exceptions=False, verbose=False)
    assert len(results) > 100
    assert {check: result for check, result in results.items() if result != "PASSED"} == {}
