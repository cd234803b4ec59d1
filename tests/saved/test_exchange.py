import json
import pickletools

import pytest

from tests.saved import exchange


@pytest.mark.filterwarnings("ignore")
def test_files_name_no_class_of_pandas_or_sktime_and_are_checked_on_reading(tmp_path):
    assert exchange.write(tmp_path) == exchange.read(tmp_path) > 15
    for path in tmp_path.glob("*.pkl"):
        words = {arg for _, arg, _ in pickletools.genops(path.read_bytes()) if type(arg) is str}
        modules = ("pandas.core", "pandas._libs", "darts.timeseries", "sktime.forecasting", "pytz")
        assert not [word for word in words if word.startswith(modules)], path.name
        assert not words & {"_state", "_fh", "_cutoff", "_y_metadata", "_model_params"}, path.name
    expected = json.loads((tmp_path / "expected.json").read_text())
    expected["quarters"]["values"][0] += 0.01
    (tmp_path / "expected.json").write_text(json.dumps(expected))
    with pytest.raises(AssertionError, match="quarters"):
        exchange.read(tmp_path)
