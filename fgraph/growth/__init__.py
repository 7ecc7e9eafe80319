"""Low-rank fits of a partly observed matrix by linear algebra alone, and what they prove."""

from fgraph.growth.cores import Core, Grower, rank_floor
from fgraph.growth.effort import Effort
from fgraph.growth.fitting import Fit, fit
from fgraph.growth.observations import Observations
from fgraph.growth.proofs import Proof, prove

__all__ = ["Core", "Effort", "Fit", "Grower", "Observations", "Proof", "fit", "prove", "rank_floor"]
