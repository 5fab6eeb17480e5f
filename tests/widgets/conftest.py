import logging

import pytest

import noisewidgets as nw


@pytest.fixture(autouse=True)
def no_hidden_exceptions(caplog):
    """A view shows an unexpected exception in its status line, where a test would never see it."""
    yield
    errors = [
        record
        for record in caplog.get_records("call")
        if record.levelno >= logging.WARNING and record.exc_info
    ]
    if errors:
        raise errors[0].exc_info[1]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    """The Examples menu writes its files beside the notebook."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def workbench():
    made = nw.Workbench()
    yield made
    made.close()
