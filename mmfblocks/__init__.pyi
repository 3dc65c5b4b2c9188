from .design import Design as Design
from .design import Problem as Problem
from .design import Tracker as Tracker
from .design import design_precoder as design_precoder
from .errors import InputError as InputError
