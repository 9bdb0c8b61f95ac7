"""A capture whose every string tries to be something other than text, and which is full of tokens."""

from tests.support import pets
from tests.support.conversation import Conversation
from tests.support.pets import change, pet

NASTY = "=1+1 \x1b[31m\x9b2J\u202e[bold red]<script>document.title='run'</script><img src=x>\r\n[/]"
OPAQUE_TOKEN = "an-opaque-secret"


def hostile():
    talk = Conversation(target="/v1/database/%1b%5b2J%3Cb%3E/subscribe").server(pets.greeting(OPAQUE_TOKEN))
    talk.client(pets.subscribe(1, NASTY)).server(
        pets.applied(1, pet=[pet(1, NASTY), pet(2, pets.TOKEN)], **{NASTY: [pets.TOKEN.encode()]})
    )
    talk.client(pets.call(1, pet(1, pets.TOKEN)), pets.call(2, b"", NASTY)).server(
        pets.failed(1, pets.TOKEN), pets.failed(2, NASTY)
    )
    talk.server(pets.update(change("pet", [pet(1, "calm")], [pet(1, NASTY), pet(3, pets.TOKEN)])))
    talk.server(pets.greeting(OPAQUE_TOKEN)[:-1], pets.greeting(OPAQUE_TOKEN) + b"!", b"\0\x63" + pets.greeting()[40:])
    return talk.close(code=1011, reason=NASTY.encode())


def assert_harmless(text):
    assert not {"\x1b", "\x9b", "\u202e", "\r"} & set(text)
    squeezed = "".join(text.split())
    for secret in (OPAQUE_TOKEN, pets.TOKEN):
        for piece in (secret[:8], secret[-9:-1]):
            assert piece not in text and piece.encode().hex() not in squeezed
