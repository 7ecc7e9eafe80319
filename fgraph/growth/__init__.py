"""Low-rank fits of a partly observed matrix by linear algebra alone, and what they prove."""

from fgraph.growth.observations import Observations

__all__ = ["Observations"]
