import pytest
from yarl import URL

from muster.base.errors import InputError
from muster.feeds.feeds_file import load_feeds_file
from muster.feeds.fetching import HttpError, backed_off, own_url
from tests.feeds.hosts import feeds_file

FEED = '[[feeds]]\nname = "a"\nkind = "cap"\nurl = "https://example.org/feed?key=hidden"\n'
HOOK = '[[webhooks]]\nname = "a"\nurl = "https://example.org/"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FEED + "every_second = 5", r'feeds\[0\].every_second: .* Did you mean "every_seconds"'),
        (FEED + 'every_seconds = "5"', r"feeds\[0\].every_seconds: give a number"),
        (FEED + "every_seconds = nan", r"feeds\[0\].every_seconds"),
        (FEED + 'path = "a.xml"', "either this or path"),
        (FEED + FEED, 'two are called "a"'),
        (FEED.replace("https", "ftp"), r"feeds\[0\].url: give an address"),
        (FEED.replace("hidden", "${MUSTER_TEST_UNSET}"), "MUSTER_TEST_UNSET is not set"),
        (FEED.replace("cap", "wzdx") + "[[feeds.rules]]", r"feeds\[0\].rules: there is no such setting"),
        (FEED + '[[feeds.rules]]\nmin_severity = "bad"', r"feeds\[0\].rules\[0\].min_severity: give one of"),
        (FEED.replace("[[feeds]]", "[feeds]"), "double brackets"),
        (HOOK + 'secret = "hidden"', r"webhooks\[0\].secret: give whsec_"),
        (HOOK + 'events = ["fire"]', '"fire" is none of'),
        ("[[feeds", "this is not TOML"),
    ],
)
def test_a_fault_is_named_and_no_secret_is_quoted(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as caught:
        load_feeds_file(feeds_file(tmp_path, text))
    assert "feeds.toml" in str(caught.value)
    assert "hidden" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = feeds_file(tmp_path, FEED)
    clean = load_feeds_file(path)
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert load_feeds_file(path) == clean


def test_a_link_keeps_the_feeds_host_and_its_tls():
    feed = URL("https://example.org/alerts/feed")
    assert str(own_url(feed, "http://example.org/a.xml")) == "https://example.org/a.xml"
    for link in (
        "//example.com/a",
        "https://example.org:8443/a",
        "https://example.org@example.com/",
        "file:///a",
    ):
        with pytest.raises(InputError, match="own host"):
            own_url(feed, link)


def test_waits_double_up_to_their_limit_unless_the_host_asks_for_longer():
    error = HttpError("busy")
    for failures, most in ((1, 10), (2, 20), (3, 40), (99, 300)):
        assert 0.8 * most <= backed_off(error, failures, 10, 300) <= most
    error.wait_seconds = 900
    assert backed_off(error, 1, 10, 300) == 900
