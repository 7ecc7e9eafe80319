"""Message passing: schedules, rules, message storage, convergence and decimation.

`method` holds the options, and `inference` and `search` the algorithm. It is written against the
small interface in `messages`, which solver `sp` implements plainly and solver `bp` by `engine`.
"""
