"""HTTP messages -> requests with their responses.

While every message of a connection has been seen, the nth response answers the nth request. After
a loss, a response answers the request that acknowledged everything before it. That holds only for
a client that waits for each answer, so any sign of pipelining leaves the rest unpaired.
"""

from collections import deque
from collections.abc import Callable

from relay.lab.trace.capture import Losses
from relay.lab.trace.connection import Endpoint
from relay.lab.trace.http import Reader
from relay.lab.trace.message import Message

_MOST_UNANSWERED = 256
_MOST_KEPT_BACK = 64
_DOUBT = 5
"""Seconds that an inferred pair is kept back, in case pipelining shows."""
_SWITCHING_PROTOCOLS = 101


class Pairing:
    def __init__(
        self,
        one: Endpoint,
        two: Endpoint,
        emit: Callable[[Message, Message | None], None],
        losses: Losses,
    ) -> None:
        self.streams = Reader((one, two), self, losses), Reader((two, one), self, losses)
        self._one, self._emit, self._losses = one, emit, losses
        self._unanswered: deque[Message] = deque()
        self._paired: deque[tuple[Message, Message]] = deque()
        self._inferred: set[Message] = set()
        self._interim: Message | None = None
        self._request_ack = self._response_ack = 0
        self._in_step, self._pipelined = True, False

    def began(self, message: Message) -> bool:
        if message.method:
            self._request(message)
            return True
        if message.status < 200 and message.status != _SWITCHING_PROTOCOLS:
            self._interim = self._interim or message
            return False
        request = self._answered_by(message)
        self._interim, self._response_ack = None, message.ack
        if request is None:
            self._in_step = False
            self._losses["responses with no request"] += 1
        else:
            message.pieces = []
            self._paired.append((request, message))
        method = request.method if request else ""
        tunnel = method == "CONNECT" and message.status < 300
        return not (tunnel or method == "HEAD" or message.status in (101, 204, 304))

    def finished(self, message: Message) -> None:
        while self._paired:
            request, response = self._paired[0]
            ready = request.finished and response.finished and request not in self._inferred
            if not ready and len(self._paired) <= _MOST_KEPT_BACK:
                return
            self._inferred.discard(request)
            self._emit(*self._paired.popleft())

    def held(self) -> int:
        messages = [*self._unanswered, *(message for pair in self._paired for message in pair)]
        return sum(each.held() for each in messages) + sum(each.held() for each in self.streams)

    def sweep(self, now: float) -> None:
        if self._inferred:
            self._inferred = {each for each in self._inferred if abs(now - each.ended) < _DOUBT}
            self.finished(self._paired[0][0])

    def close(self) -> None:
        while self._paired:
            self._emit(*self._paired.popleft())
        while self._unanswered:
            self._leave_unpaired(self._unanswered.popleft())

    def _request(self, request: Message) -> None:
        request.pieces = []
        if request.ack <= self._request_ack:
            self._saw_pipelining()
        self._request_ack = request.ack
        self._unanswered.append(request)
        if len(self._unanswered) > _MOST_UNANSWERED:
            self._in_step = False
            self._leave_unpaired(self._unanswered.popleft())

    def _answered_by(self, response: Message) -> Message | None:
        if response.ack <= self._response_ack:
            self._saw_pipelining()
        waiting = self._unanswered
        if not waiting or waiting[0].sender == response.sender:
            return None
        client = self.streams[waiting[0].sender != self._one]
        last = waiting[-1]
        if last.finished and last.ack == response.position and response.ack > client.reached + 1:
            self._saw_pipelining()  # a lost request had come before this answer began
        counted = self._in_step and response.counted and waiting[0].counted
        if counted and waiting[0].position < response.ack:
            return waiting.popleft()
        self._in_step = False
        return self._infer(response, self._interim or response, client)

    def _infer(self, response: Message, opening: Message, client: Reader) -> Message | None:
        waiting = self._unanswered
        while waiting and waiting[0].ack < opening.position and waiting[0].finished:
            self._leave_unpaired(waiting.popleft())
        if not waiting or waiting[0].ack != opening.position or waiting[0].position >= response.ack:
            return None
        request = waiting[0]
        lost_one_unanswered = not request.adjoins and self._response_ack < request.position
        overtaken = len(waiting) > 1 and waiting[1].position < response.ack
        no_answer_lost = opening.adjoins or not (self._response_ack or client.joined_late)
        if overtaken or (lost_one_unanswered and no_answer_lost):
            self._saw_pipelining()
        if self._pipelined:
            return None
        self._inferred.add(request)
        return waiting.popleft()

    def _saw_pipelining(self) -> None:
        self._pipelined = True
        while self._paired and self._paired[-1][0] in self._inferred:
            self._losses["responses with no request"] += 1
            self._leave_unpaired(self._paired.pop()[0])
        self._inferred.clear()

    def _leave_unpaired(self, request: Message) -> None:
        self._losses["requests with no response"] += 1
        self._emit(request, None)
