from .diagnostics import Diagnostics as Diagnostics
from .estimator import Estimator as Estimator
from .estimator import Fit as Fit
from .result import Estimate as Estimate
from .sample import Sample as Sample
from .series.comparison import Comparison as Comparison
from .series.comparison import compare as compare
from .series.estimate import estimate as estimate
