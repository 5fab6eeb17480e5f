import pandas as pd
import pytest


@pytest.fixture(scope="session")
def reference(shared_data):
    """Reads a table that an independent tool computed. The tables lie beside the measurements."""
    return lambda name: pd.read_csv(shared_data.parent / "reference" / f"{name}.csv", comment="#")
