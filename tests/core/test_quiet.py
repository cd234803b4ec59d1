import threading
import warnings

from stl_components.core.quiet import quietly
from stl_components.errors import ShortSeriesWarning


def test_only_other_libraries_on_this_thread_are_silenced():
    entered, may_leave = threading.Event(), threading.Event()

    def work():
        with quietly():
            entered.set()
            may_leave.wait(10)
            warnings.warn("theirs, on a thread that is still quiet", RuntimeWarning, stacklevel=1)
            warnings.warn("ours", ShortSeriesWarning, stacklevel=1)

    with warnings.catch_warnings(record=True, action="always") as caught:
        before, worker = list(warnings.filters), threading.Thread(target=work)
        # The first to enter is the first to leave, which is what catch_warnings cannot take.
        with quietly():
            worker.start()
            entered.wait(10)
            warnings.warn("theirs", stacklevel=1)
        warnings.warn("meanwhile", stacklevel=1)
        may_leave.set()
        worker.join()
        warnings.warn("afterwards", stacklevel=1)
        assert warnings.filters == before
    assert [str(each.message) for each in caught] == ["meanwhile", "ours", "afterwards"]
