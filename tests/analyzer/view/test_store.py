import gc
import os
import stat
import sys
from pathlib import Path

import pytest

from analyzer.analysis import Analysis
from analyzer.corpus.baseline import SUFFIX, read_baseline
from analyzer.corpus.discovery import captures_under
from analyzer.diagnosis.catalog import CODES
from analyzer.filters.catalog import Catalog
from analyzer.filters.compiler import compile_filter
from analyzer.filters.fields import FIELDS, Subject
from analyzer.inputs.options import Options
from analyzer.inputs.spool import Spool
from analyzer.report.listings.lines import message_line
from analyzer.report.listings.notices import Notice
from analyzer.report.listings.records import Records
from analyzer.view.listing import Listing
from dissectors.base.codes import NOTE, WARNING
from dissectors.base.words import Words
from dissectors.core.events import Content, Request
from dissectors.core.findings import Finding
from dissectors.protocols.schemas import Schemas
from tests.support import pets
from tests.support.paths import ARENA, CAPTURES, GAME, PETS

RECORDS = Records(False)


def listing_of(path, schema, display_filter=None):
    analysis = Analysis([str(path)], Options((str(schema),)))
    listing, settings = Listing(analysis, RECORDS), analysis.settings
    if display_filter:
        listing.set_filter(compile_filter(display_filter, Catalog(settings.part(Schemas)), settings.limits))
    return listing


def finish(listing):
    listing.load()
    assert listing.failure is None
    catch_up(listing)
    return listing


def catch_up(listing):
    while listing.filtering:
        listing.advance(1)


def loaded(path, schema):
    return finish(listing_of(path, schema))


def everything_about(message):
    message.findings = ()  # the browser adds the late ones
    subject = Subject(message, RECORDS)
    return repr((type(message), message_line(message, RECORDS, 0), [field.read(subject) for field in FIELDS.values()]))


@pytest.mark.parametrize("capture", captures_under(str(CAPTURES)), ids=lambda path: path.rpartition("captures")[2])
def test_a_message_comes_back_as_it_was(capture):
    options = read_baseline(capture + SUFFIX)[0].options()
    listing = finish(Listing(Analysis([capture], options), RECORDS))
    kept = [everything_about(each) for each in listing.messages if not isinstance(each, Notice)]
    assert kept == list(map(everything_about, list(Analysis([capture], options).messages(control=True))))


def test_decoded_messages_are_not_kept(save):
    def alive():
        gc.collect()
        return sum(isinstance(each, Content | Request) for each in gc.get_objects())

    path, before = save(pets.busy(calls=3000)), alive()
    listing = finish(listing_of(path, PETS, 'outcome == "committed"'))
    assert len(listing.shown) > 3000 and alive() - before < 1000


@pytest.mark.skipif(os.name != "posix", reason="other systems have other permissions")
def test_the_temporary_file_is_private_and_has_no_name():
    spool, value = Spool(lambda _: False), bytes(2 << 20)
    place = spool.put(value)
    status = os.fstat(spool._file.fileno())
    assert (stat.S_IMODE(status.st_mode), status.st_nlink, spool.get(place)) == (0o600, 0, value)


def test_a_finding_raised_at_the_end_reaches_a_filter_that_has_passed_its_message(save):
    talk = pets.subscribed().client(pets.call(1, pets.pet(1))).server(pets.update(pets.change("pet", [pets.pet(2)])))
    listing = listing_of(save(talk), PETS, 'finding == "unanswered-call"')
    add_finding = listing._add_finding

    def after_the_filter(finding):
        catch_up(listing)
        add_finding(finding)

    listing._add_finding = after_the_filter
    assert [listing.messages[index].content.type for index in finish(listing).shown] == ["CallReducer"]


def test_a_finding_regraded_at_the_end_is_filtered_again(save):
    listing = listing_of(save(pets.busy(calls=1)), PETS, 'finding == "unmatched-reply" and severity == "warning"')
    events, words = listing.analysis.events, Words("A title", "Seen at {when}.", "Some advice.")

    def with_second_thoughts():
        yield from events()
        last = listing.messages[-1]
        yield (
            finding := Finding(
                CODES["unmatched-reply"], words(when="first"), last.stamp[0], 0, last.direction, graded=NOTE
            )
        )
        catch_up(listing)
        assert not listing.shown
        finding.graded, finding.saying = WARNING, words(when="last")

    listing.analysis.events = with_second_thoughts
    (index,) = finish(listing).shown
    assert listing.messages[index].content.type == "ReducerResult"
    assert listing.remarks(index) == [("warning", "unmatched-reply: A title. Seen at last. Some advice.")]


@pytest.mark.skipif(os.name != "posix", reason="it needs a pseudo-terminal")
def test_the_benchmark_drives_a_real_terminal():
    from tests.benchmark import browser

    took = browser.timings(Path(sys.executable).with_name("analyze"), GAME, ARENA, "row.mass > 50")
    assert took.first_screen <= took.loaded and took.first_match <= took.filtered and took.mebibytes > 1
