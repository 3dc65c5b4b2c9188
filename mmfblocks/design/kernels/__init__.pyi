from .bound import dual_bound as dual_bound
from .bound import priced_channel as priced_channel
from .interior_point import solve_relaxation as solve_relaxation
from .jit import is_cached as is_cached
from .metric import steered_beams as steered_beams
from .power import best_candidate as best_candidate
from .power import finish as finish
from .search import race as race

__all__: list[str]
