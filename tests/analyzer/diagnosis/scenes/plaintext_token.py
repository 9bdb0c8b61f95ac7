from tests.analyzer.diagnosis.props import REX, dial, exchange, greeted, subscribe
from tests.analyzer.diagnosis.staging import File, shows, twin
from tests.support import pets
from tests.support.conversation import http_request, http_response
from tests.support.tls_records import SealedLink

_PUBLISH = http_request("PUT", "/v1/database/pets", b"wasm", "spacetime-environment: API_KEY=hush, REGION=hush\r\n")


def _remote():
    return dial(server=("192.0.2.9", 3000), client="192.0.2.1")


@shows("plaintext-token")
def greeting_on_this_machine():
    return pets.subscribed(pet=[REX])


@shows("plaintext-token")
def url_across_a_network():
    return subscribe(greeted(_remote().connect(), target="/v1/database/pets/subscribe?token=opaque"))


@shows("plaintext-token")
def environment_across_a_network():
    return exchange(_PUBLISH, http_response(200), _remote())


@twin("plaintext-token")
def greeting_inside_tls():
    talk = pets.subscribed(SealedLink(_remote().connect()), pet=[REX])
    return talk, "--keylog", File("keys.log", SealedLink.KEY_LOG)
