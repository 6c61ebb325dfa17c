import pytest
from hypothesis import HealthCheck, settings

import rsbse2_psi4  # noqa: F401  Puts Debian's Psi4 on the path, and registers the methods.

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """These are single cells of a product of parameters, which a mark cannot name."""
    for item in items:
        if item.name in [f"test_the_papers_tables[{name}-exact]" for name in ("N2", "CO", "C2H4", "H2CO")]:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def output(tmp_path, monkeypatch):
    """Every test gets a clean Psi4 in a folder of its own. The fixture's value is the output file."""
    import psi4

    monkeypatch.chdir(tmp_path)
    psi4.core.clean()
    psi4.core.clean_options()
    psi4.core.clean_variables()
    psi4.core.set_output_file(str(tmp_path / "psi4.out"), False)
    psi4.set_memory("1 GB")
    psi4.set_num_threads(1)
    return tmp_path / "psi4.out"
