from tests.analyzer.diagnosis.props import greeted, pause, without
from tests.analyzer.diagnosis.staging import shows, twin
from tests.support.conversation import Conversation
from tests.support.packets import S2C


@shows("connection-refused", 1000)
@twin("connection-refused", 1001, 4000)
def closed_before_the_greeting(code):
    return Conversation().close(S2C, code)


@shows("connection-refused")
def hung_up_before_the_greeting():
    return Conversation().link.hang_up(S2C)


@shows("connection-refused")
def hung_up_after_a_long_wait():
    return pause(Conversation().link, 12).hang_up(S2C)


@twin("connection-refused")
def closed_after_the_greeting():
    return greeted().close(S2C)


@twin("connection-refused")
def closed_by_the_client():
    return Conversation().close()


@twin("connection-refused")
def greeting_not_recorded():
    return without(greeted().close(S2C), 6)
