import pytest

from muster.feeds import polling
from muster.feeds.webhooks import delivery
from tests.feeds.hosts import Host


@pytest.fixture
def host(monkeypatch):
    monkeypatch.setattr(polling, "MAX_BACK_OFF_SECONDS", 0.02)
    monkeypatch.setattr(delivery, "FIRST_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(delivery, "MAX_RETRY_SECONDS", 0.02)
    monkeypatch.setattr(delivery, "IDLE_SECONDS", 0.02)
    with Host() as host:
        yield host
