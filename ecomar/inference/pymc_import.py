"""PyMC and PyTensor, imported after ArviZ so that its notice is not printed."""

from ecomar.inference import arviz_compat

arviz_compat.arviz()

import pymc as pm  # noqa: E402
import pytensor.tensor as pt  # noqa: E402

__all__ = ["pm", "pt"]
