"""Checks for the exercises. Each prints its verdict, and says what is wrong but not the answer.

The expected values come from running fgraph, so this file holds no solutions.
"""

import contextlib
import functools
import math
import reprlib
import traceback
from numbers import Integral, Real

import numpy as np

import fgraph
from fgraph.fields.elements import Elements

UNANSWERED, RIGHT, WRONG = "Not answered yet: replace each ... above.", "✓ Right.", "✗"
_BY_HAND, _BY_CODE = 6e-4, 1e-7  # the tolerances; by hand, three decimals are enough
_ECHO = "That is what you get if you send back what the receiver itself said. Leave it out."
_FROM_VARIABLE = "Multiply again what the variable hears from its other factors."
_FROM_FACTOR = "Check what the factor hears from its other variables, and then redo its rule."


def is_number(answer):
    return isinstance(answer, Real) and not isinstance(answer, bool) and abs(answer) < math.inf


def is_whole(answer):
    return isinstance(answer, Integral) and not isinstance(answer, bool)


def _is_weight(answer):
    return is_number(answer) or isinstance(answer, bool | np.bool_)


def is_list(answer, of):
    """Whether it is a list or the like, whose items all pass the test `of`."""
    is_array = isinstance(answer, np.ndarray) and answer.ndim == 1
    return (is_array or isinstance(answer, list | tuple | range)) and all(map(of, answer))


# Conditions for `check_that`, on the type of an answer.
A_NUMBER = (is_number, "Give one number, such as 2.5: with a point, not a comma, and no quotes.")
A_WHOLE_NUMBER = (is_whole, "Give one whole number, with no point, comma or quotes.")
A_GRAPH = (lambda answer: isinstance(answer, fgraph.FactorGraph), "Give a FactorGraph.")


def _marking(faults_of):
    """Makes a check of a function that yields faults, or `...` if there is no answer yet."""

    @functools.wraps(faults_of)
    def check(*arguments, **keywords):
        try:
            faults = list(faults_of(*arguments, **keywords))
        except Exception as error:  # whatever a student's code may raise
            faults = [f"Trying your answer failed{_where(error)}: {error}"]
        if ... in faults:
            print(UNANSWERED)
        else:
            print("\n".join(f"{WRONG} {fault}" for fault in faults) or RIGHT)

    return check


def _where(error):
    """The last function of the notebook's own that the error passed through."""
    frames = traceback.walk_tb(error.__traceback__)
    own = [(frame, line) for frame, line in frames if frame.f_globals["__name__"] == "__main__"]
    return "".join(f" in {frame.f_code.co_name}, line {line}" for frame, line in own[-1:])


def check_value(answer, truth, hint):
    """Check a whole number exactly, or another to three decimals."""
    kind = A_WHOLE_NUMBER if is_whole(truth) else A_NUMBER
    check_that(answer, kind, (lambda number: abs(number - truth) <= _BY_HAND, f"Not yet. {hint}"))


def check_that(answer, *conditions):
    """Check an answer by pairs of a test and what to say if it fails, up to the first that does."""
    check_result(lambda: answer, *conditions)


@_marking
def check_result(function, *conditions):
    """Check what a function returns, as `check_that` does."""
    if (answer := function()) is ...:
        yield ...
        return
    if isinstance(answer, np.ndarray | Elements) and not np.ndim(answer):
        answer = np.asarray(answer).item()
    if hint := next((hint for test, hint in conditions if not test(answer)), None):
        yield hint


@_marking
def check_messages(answers, graph, sweep=None, asked=(), **options):
    """Check weights by (sender, receiver) against those of the solver `sp`.

    They are compared after this `sweep`, or else at the end. Those on the edges `asked` must be
    there. `options` are those of `solve`.
    """
    if not isinstance(answers, dict) or not (answers or asked):
        yield ... if answers is ... else "Give a dict, with weights for each (sender, receiver)."
        return
    yield from (
        f"The message from {a} to {b} is missing." for a, b in asked if (a, b) not in answers
    )
    if any(answer is ... for answer in answers.values()):
        yield ...
        return
    options = {"task": "mar", "damping": 0.0, **options}
    right, slips = _messages(graph, sweep, options), _slips(graph, sweep, options)
    for edge, answer in answers.items():
        if edge in right:
            likely = [(messages[edge], hint) for messages, hint in slips if edge in messages]
            redo = _FROM_VARIABLE if edge[0] in graph else _FROM_FACTOR
            yield from _faults(*edge, answer, right[edge], likely, redo, _BY_HAND)
        else:
            yield f"{edge!r} is no (sender, receiver) of this graph."


@_marking
def check_variable_rule(rule, graph):
    """Check `rule(heard, to)` on every edge, with the solver's own messages as its input."""
    step = _step(graph, None, {})
    for variable in graph.names():
        heard = {step.factor_names[key]: m for key, m in step.into(variable).items()}
        for key, right in step.out_of(variable).items():
            factor, slips = step.factor_names[key], [(step.beliefs[variable], _ECHO)]
            answer = rule({name: message.copy() for name, message in heard.items()}, factor)
            yield from _faults(variable, factor, answer, right, slips, _FROM_VARIABLE)


@_marking
def check_factor_rule(rule, graph, on_logs=False):
    """Check `rule(table, heard, to)` on every edge. With `on_logs` the rule is mean field's."""
    step = _step(graph, None, {})
    for key, (scope, table) in zip(step.factor_names, _tables(*graph.groups), strict=True):
        heard = [step.out_of(variable)[key] for variable in scope]
        for to, variable in enumerate(scope):
            answer = rule(table.copy(), [message.copy() for message in heard], to)
            plain, logs = _average(table, heard, to), _average(np.log(table), heard, to)
            right = np.exp(logs) if on_logs else plain
            slips = [
                (right * heard[to], _ECHO),
                (plain, "That is the average of the weights, and not of their logs."),
                (logs, "That is the average log weight. Take its exponential."),
            ]
            redo = "Check that each axis of the table meets its own variable."
            yield from _faults(step.factor_names[key], variable, answer, right, slips, redo)


@_marking
def check_factor_class(group, large=None):
    """Check the `sum_product` of a group of factors against their `weight`.

    On the group `large`, whose variables have many states, it must not take quadratic work.
    """
    outgoing = group.sum_product(np.arange(group.count), _incoming(group))
    is_laid_out = isinstance(outgoing, list | tuple | np.ndarray) and len(outgoing) == group.arity
    if not is_laid_out or any(np.shape(rows)[:1] != (group.count,) for rows in outgoing):
        yield ... if outgoing is ... else "Return an array for each place, a row for each factor."
        return
    name, faults = type(group).__name__, []
    for which, (scope, table) in enumerate(_tables(group)):
        heard = [rows[which] for rows in _incoming(group)]
        for to, variable in enumerate(scope):
            right = _average(table, heard, to)
            faults += _faults(name, variable, outgoing[to][which], right, [], _FROM_FACTOR)
    yield from faults
    if not faults and large is not None and _is_quadratic(large):
        yield "The messages are right, but take far more than q steps. What do the q sums share?"


def _incoming(group):
    rng = np.random.default_rng(0)
    return [rng.dirichlet(np.ones(domain.size), group.count) for domain in group.domains]


def _is_quadratic(group):
    """Judged by how often a rule adds or multiplies an incoming weight, and not by a clock."""
    left = 20 * group.domains[0].size

    def counting(operation):
        def counted(weight, other):
            nonlocal left
            if (left := left - 1) < 0:
                raise TimeoutError
            return operation(weight, other)

        return counted

    names = "__add__", "__radd__", "__mul__", "__rmul__"
    weight = type("Weight", (float,), {name: counting(getattr(float, name)) for name in names})
    incoming = [np.frompyfunc(weight, 1, 1)(rows) for rows in _incoming(group)]
    with contextlib.suppress(TimeoutError, TypeError):  # some of NumPy takes only plain floats
        group.sum_product(np.arange(group.count), incoming)
    return left < 0


def _step(graph, sweep, options):
    ends = [step for step in fgraph.steps(graph, "sp", **options) if step.kind == "sweep"]
    return ends[-1 if sweep is None else sweep - 1]


def _messages(graph, sweep, options):
    """The messages both ways on every edge, by the names of its ends."""
    step, messages = _step(graph, sweep, options), {}
    for variable in graph.names():
        for key, message in step.into(variable).items():
            messages[step.factor_names[key], variable] = message
            messages[variable, step.factor_names[key]] = step.out_of(variable)[key]
    return messages


def _slips(graph, sweep, options):
    """The messages that each common mistake would give, and what to say of it."""

    def under(**changes):
        return _messages(graph, sweep, options | changes)

    right, damping = under(), options["damping"]
    if options["task"] == "map":
        slips = [(under(task="mar"), "That is what a sum gives, where this rule takes a maximum.")]
    else:
        slips = [(under(task="map"), "That is what a maximum gives, where this rule takes a sum.")]
    if options.get("rule") == "paper":
        slips.append((under(rule="textbook"), "That is what sum-product sends."))
    else:
        slips.append(({(a, b): m * right[b, a] for (a, b), m in right.items()}, _ECHO))
    if damping and sweep == 1:  # so the old message is uniform
        new = under(damping=0.0)
        plain = {edge: (1 - damping) * m + damping / len(m) for edge, m in new.items()}
        slips += [
            (new, "That is the new message, before damping."),
            (plain, "That is a plain average of new and old. Damping multiplies their powers."),
            (under(damping=1 - damping), "That is what you get with the two exponents swapped."),
        ]
    if sweep is None and options["task"] == "mar":
        turned = "That is what the table gives if it is read the wrong way round."
        slips.append((_transposed(graph, right), turned))
    return slips


def _transposed(graph, messages):
    """What each square table would send, if its rows were taken for its columns."""
    names, sent = _step(graph, None, {}).factor_names.values(), {}
    for name, (scope, table) in zip(names, _tables(*graph.groups), strict=True):
        if table.ndim == 2 and table.shape == table.T.shape:
            heard = [messages[variable, name] for variable in scope]
            sent |= {(name, scope[to]): _average(table.T, heard, to) for to in (0, 1)}
    return sent


def _tables(*groups):
    """The names of each factor's variables, and its table."""
    for group in groups:
        for scope, logs in zip(group.scopes, group.log_tables(np.arange(group.count)), strict=True):
            yield [group.owner.name_of(variable) for variable in scope], np.exp(logs)


def _average(table, heard, to):
    totals = np.zeros(table.shape[to])
    for states, entry in np.ndenumerate(table):
        others = (heard[axis][state] for axis, state in enumerate(states) if axis != to)
        totals[states[to]] += entry * math.prod(others)
    return totals


def _faults(sender, receiver, answer, right, slips, redo, tolerance=_BY_CODE):
    """What is wrong with one message, if anything. `slips` are what common mistakes would give.

    A slip is named only if no other gives the same. Otherwise `redo` names the step to do again.
    """
    if answer is ... or (isinstance(answer, list | tuple) and any(x is ... for x in answer)):
        return [...]
    start = f"The message from {sender} to {receiver}"
    weights = np.array(answer if is_list(answer, of=_is_weight) else [], float)
    if weights.shape != right.shape or weights.min() < 0 or not weights.any():
        got = reprlib.repr(answer)
        return [f"{start} needs {len(right)} weights, none negative and not all 0; got {got}."]
    weights /= weights.sum()

    def matches(other):
        return other.sum() > 0 and np.abs(weights - other / other.sum()).max() <= tolerance

    if matches(right):
        return []
    slips = [*slips, (right[::-1], "Those are the right weights, in the wrong order.")]
    hints = [hint for other, hint in slips if matches(other)]
    hint = hints[0] if len(hints) == 1 else redo
    if not hints and np.abs(weights - right / right.sum()).max() < 10 * tolerance:
        hint = f"It is close, so keep more digits. If that is not it: {redo.lower()}"
    return [f"{start} is wrong: yours scales to {weights.round(4)}. {hint}"]
