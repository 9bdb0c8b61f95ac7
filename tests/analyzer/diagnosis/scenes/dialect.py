from tests.analyzer.diagnosis.props import greeted
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support import pets
from tests.support.conversation import Conversation


@shows("dialect")
def qs_bridge_greeting():
    return Conversation().server(b"\0" + pets.IDENTITY)


@twin("dialect")
def shortest_official_greeting():
    return greeted()
