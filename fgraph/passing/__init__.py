"""Message passing: schedules, rules, message storage, convergence and decimation.

`method.MessagePassing` is the whole algorithm, written against the small `messages.Messages`
interface. Solver `sp` stores its messages plainly, and solver `bp` in `engine`.
"""
