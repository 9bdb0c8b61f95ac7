import json

from tests.analyzer.diagnosis.props import (
    ELSEWHERE,
    TOKEN_ROUTE,
    dial,
    exchange,
    greeted,
    logged_game,
    netlog,
    newer_schema,
    playing,
    refused,
    schema_fetch,
)
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import logs
from tests.support.conversation import Conversation, http_request, http_response, upgrade_request
from tests.support.packets import C2S, S2C, START, in_time_order

_STREAM = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\n{}\n\r\n"


def _har_without_messages(creator):
    document = json.loads(logs.har([logged_game()], creator))
    del document["log"]["entries"][0]["_webSocketMessages"]
    return json.dumps(document)


def _web_page():
    return exchange(http_request("GET", "/"), http_response(200), dial(server=ELSEWHERE))


@shows("no-traffic")
def only_a_web_page():
    return _web_page()


@twin("no-traffic")
def web_page_and_a_greeting():
    return in_time_order(_web_page(), greeted(dial(1).connect()))


@twin("no-traffic")
def only_a_schema_fetch():
    return schema_fetch(newer_schema())


@twin("no-traffic")
def closed_port_says_why():
    return refused(dial())


@shows("no-traffic")
def stops_after_the_request():
    return dial().connect().send(C2S, upgrade_request())


@shows("no-traffic")
def exposed_token_explains_nothing():
    link = dial(server=ELSEWHERE, client="192.0.2.1").connect()
    return link.send(C2S, upgrade_request(target="/v1/database/pets/subscribe?token=opaque"))


@shows("no-traffic")
def another_programs_websocket():
    return Conversation("chat", target="/").server("hello")


@shows("no-traffic", "Firefox", "Some Proxy")
def har_without_messages_by(creator):
    return _har_without_messages(creator)


@shows("no-traffic")
def har_exported_early():
    return logs.har([logs.socket([])])


@shows("no-traffic", "WebInspector", "mitmproxy", "Playwright")
def har_without_a_socket_by(creator):
    return logs.har([logs.Exchange("http://localhost:5173/")], creator)


@twin("no-traffic", "net::ERR_CONNECTION_REFUSED", "net::ERR_FAILED")
def har_whose_token_request_failed(error):
    return logs.har([logs.Exchange(f"https://pets.example{TOKEN_ROUTE}", status=0, error=error)])


@shows("no-traffic", "192.0.2.9:443")
@twin("no-traffic", "127.0.0.1:5173", "192.0.2.9:3000")
def netlog_with_only_a_failure_at(address):
    asked = logs.netlog_event("TCP_CONNECT", 1, START, 1, address_list=[address])
    return netlog([asked, logs.netlog_event("TCP_CONNECT", 1, START, 2, net_error=-102)])


@twin("no-traffic")
def flows_with_a_socket_that_the_client_closed():
    return logs.flows([logs.socket([], close=(C2S, 1000))])


@shows("no-traffic")
def netlog_without_bytes():
    events = list(logs.netlog_events(playing().segments))
    for event in events:
        event["params"].pop("bytes", None)
    return netlog(events, mode="Default")


@shows("no-traffic")
def netlog_of_a_web_page():
    return logs.netlog(_web_page().segments)


@shows("no-traffic")
def flows_of_a_web_page():
    return logs.flows([logs.Exchange("http://localhost:5173/")])


@shows("no-traffic", "1.60.0", "1.61.0")
def har_without_messages_by_playwright(version):
    document = json.loads(_har_without_messages("Playwright"))
    document["log"]["creator"]["version"] = version
    return json.dumps(document)


@shows("no-traffic")
def web_page_that_was_already_loading():
    return _web_page().segments[3:]


@shows("no-traffic")
def hangs_up_after_the_request():
    return stops_after_the_request().hang_up(C2S)


@shows("no-traffic", ("-c", "3"), ("--connection", "0"))
def game_outside_the_chosen_part(*flags):
    return web_page_and_a_greeting(), *flags


@twin("no-traffic", ("logs?follow=true", _STREAM), ("logs?follow=true", b""), ("route/events", _STREAM))
@shows("no-traffic", ("route/events", b""))
def request_that_stays_open(route, answer):
    link = dial().connect().send(C2S, http_request("GET", f"/v1/database/pets/{route}"))
    return link.send(S2C, answer) if answer else link


@twin("no-traffic")
def flows_of_a_log():
    return logs.flows([logs.Exchange("http://localhost:3000/v1/database/pets/logs?follow=true", body=b"{}")])


@twin("no-traffic")
def netlog_of_an_unknown_protocol():
    return logs.netlog(Conversation("v4.bsatn.spacetimedb").segments)
