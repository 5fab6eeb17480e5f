from .assignment import Assignment as Assignment
from .assignment import Question as Question
from .assignment import Simulation as Simulation
from .assignment import Slip as Slip
from .assignment import table as table
from .draws import Draws as Draws
from .handout import Handout as Handout
