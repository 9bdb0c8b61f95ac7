import pytest


@pytest.fixture
def scrub(cli, tmp_path):
    def run(capture, *flags):
        path = tmp_path / "scrubbed.pcapng"
        outcome = cli("scrub", capture, "-w", path, *flags)
        assert outcome.status == 0, outcome.err
        return path, outcome.err

    return run
