import pytest

from support.result_files import leave_out_diagnosis


@pytest.fixture
def no_diagnosis(monkeypatch):
    leave_out_diagnosis(monkeypatch)
