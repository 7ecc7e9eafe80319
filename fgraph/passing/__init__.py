"""Message passing: schedules, rules, message storage, convergence and decimation.

`method` holds the options, and `propagation`, `search` and `batches` the algorithm. It is written
against the small interface in `messages`, which solver `sp` implements plainly and solver `bp` by
`engine`. `textbook` stands alone. The public names are listed in `__init__.pyi`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
