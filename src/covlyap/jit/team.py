"""Threads that stay for the whole call of a loop, and take its tasks as they come.

A step lasts little longer than it takes to wake a thread, so between tasks they stay awake.
"""

from collections.abc import Callable
from functools import partial

from llvmlite import ir

from covlyap.jit.emitter import INDEX, VECTOR, Emitter, Value, emitter
from covlyap.jit.external import INT, c_call
from covlyap.jit.machine import MOST_THREADS
from covlyap.jit.statements import as_long_as, call, each, function, local, variable, when
from covlyap.jit.tracing import Index, Number, Pointer, typed

# The board that the threads share.
_OPEN, _FINISHED, _WORK, _CAPTURED, _NUMBERED, _BELOW, _ABOVE = _BOARD = range(7)
_DISMISSED = -1  # in place of the number of open tasks
_MOST_CAPTURED = 64
_IDLE_TURNS, _NAP = 5000, 100  # a few milliseconds; microseconds
_NULL = ir.IntType(8).as_pointer()(None)
_TASK = [INDEX.as_pointer(), INDEX, INDEX]  # the captured values, the thread and the task


class Team:
    """Make it at the start of a function, and `dismiss` it at the end."""

    def __init__(self) -> None:
        self._board, self._handles = local(INDEX, len(_BOARD)), local(INDEX, MOST_THREADS)
        self._board.store(_BOARD, [0] * len(_BOARD))
        self._size, self._serve = variable(INDEX, 1), None

    def share(self, tasks: int, threads: Number, work: Callable[[Number, Number], None]) -> None:
        """work(thread, task) for each task. It may use any value of its caller."""
        board, captured = self._board, local(VECTOR, _MOST_CAPTURED)
        worker = partial(_Worker, parent=emitter(), captured=captured.value)
        task = function(lambda _, *numbers: work(*numbers), _TASK, emitter_of=worker)
        self._grow_to(threads)
        addresses = (emitter().builder.ptrtoint(x, INDEX) for x in (task, captured.value))
        board.store([_WORK, _CAPTURED], [*map(Number, addresses)])
        board.store([_FINISHED, _BELOW, _ABOVE], [0, -1, tasks])
        _publish(board + _OPEN, tasks)
        with as_long_as(lambda: _seen(board + _OPEN) > 0):
            _try_a_task(board, Number(INDEX(0)))
        with as_long_as(lambda: _seen(board + _FINISHED) < tasks):
            c_call("sched_yield", INT, [])

    def dismiss(self) -> None:
        if not self._serve:
            return
        _publish(self._board + _OPEN, _DISMISSED)
        for n in each(self._size[0], 1):
            c_call("pthread_join", INT, [self._handles[n].value, _NULL])

    def _grow_to(self, threads: Number) -> None:
        """As far as the system allows. The tasks get done by whoever is there."""
        self._serve = self._serve or function(_serve, [INDEX.as_pointer()])
        for _ in each(threads, self._size[0]):
            places = [(self._handles + self._size[0]).value, _NULL, self._serve, self._board.value]
            with when(c_call("pthread_create", INT, places).equals(Number(INT(0)))):
                self._size[0] += 1


def _serve(board: Pointer) -> None:
    thread, idle = _increased(board + _NUMBERED), variable(INDEX)
    with as_long_as(lambda: _seen(board + _OPEN) > _DISMISSED):
        with when(_seen(board + _OPEN) > 0):
            _try_a_task(board, thread)
            idle[0] = -1
        idle[0] += 1
        with when(idle[0] > 0):
            c_call("sched_yield", INT, [])
        with when(idle[0] > _IDLE_TURNS):
            c_call("usleep", INT, [INT(_NAP)])


def _try_a_task(board: Pointer, thread: Number) -> None:
    builder, left = emitter().builder, _seen(board + _OPEN)
    with when(left > 0):
        claim = builder.cmpxchg((board + _OPEN).value, left.value, (left - 1).value, "seq_cst")
        with when(Number(builder.extract_value(claim, 1))):
            kind = ir.FunctionType(ir.VoidType(), _TASK).as_pointer()
            captured = Pointer(builder.inttoptr(board[_CAPTURED].value, _TASK[0]))
            call(builder.inttoptr(board[_WORK].value, kind), captured, thread, _next(board, thread))
            _increased(board + _FINISHED)


def _next(board: Pointer, thread: Number) -> Number:
    """Threads come from both ends, so that each finds its data in its own cache again."""
    is_odd = thread & 1
    return _increased(board + (_BELOW + is_odd), 1 - 2 * is_odd)


def _seen(place: Pointer) -> Number:
    return Number(emitter().builder.load_atomic(place.value, "acquire", 8))


def _publish(place: Pointer, number: int) -> None:
    emitter().builder.store_atomic(INDEX(number), place.value, "release", 8)


def _increased(place: Pointer, by: Index = 1) -> Number:
    step = typed(by, INDEX).value
    return Number(emitter().builder.atomic_rmw("add", place.value, step, "seq_cst")) + by


class _Worker(Emitter):
    """It gets its caller's values through memory, as they are first used."""

    def __init__(self, builder: ir.IRBuilder, parent: Emitter, captured: Value) -> None:
        super().__init__(builder)
        self._parent, self._copies = parent, dict[int, tuple[Value, Value]]()
        with builder.goto_entry_block():
            self._shared = captured, builder.bitcast(builder.function.args[0], captured.type)

    def visible(self, value: Value) -> Value:
        owner = value.parent if isinstance(value, ir.Argument) else getattr(value, "function", None)
        if owner is not self._parent.builder.function:
            return value
        if id(value) not in self._copies:
            slot, kind = len(self._copies), value.type.as_pointer()
            assert slot < _MOST_CAPTURED
            theirs, ours = self._shared
            place = self._parent.builder.bitcast(self._parent.at(theirs, slot), kind)
            self._parent.store(value, place, 0)
            with self.builder.goto_entry_block():
                copy = self.load(self.builder.bitcast(self.at(ours, slot), kind), 0)
            self._copies[id(value)] = value, copy
        return self._copies[id(value)][1]
