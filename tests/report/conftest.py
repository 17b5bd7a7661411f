import pytest

from tests.report.cases import CASES


@pytest.fixture(params=CASES, scope="session")
def any_result(request):
    return CASES[request.param]()
