from .analysis.assessment import Assessment as Assessment
from .analysis.assessment import assess as assess
from .analysis.curves import risk_curves as risk_curves
from .analysis.limits import FRange as FRange
from .analysis.limits import SustainableF as SustainableF
from .analysis.limits import sustainable_f as sustainable_f
from .analysis.risk import Risk as Risk
from .analysis.risk import risk as risk
from .analysis.safest import safest_f as safest_f
from .analysis.stationary import stationary as stationary
from .data.reading import example_data as example_data
from .data.reading import read_stocks as read_stocks
from .data.stock_data import StockData as StockData
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataWarning as DataWarning
from .errors import EcoError as EcoError
from .errors import EcoWarning as EcoWarning
from .errors import FitError as FitError
from .errors import InputError as InputError
from .errors import ModelWarning as ModelWarning
from .errors import NonStationaryError as NonStationaryError
from .estimators.fit import Fit as Fit
from .estimators.mar import MAR as MAR
from .model.prior import Prior as Prior
from .output.writing import figures as figures
from .output.writing import write as write

__version__: str
