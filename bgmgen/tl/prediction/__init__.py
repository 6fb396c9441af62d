"""From a stored model and new data to predictions. Private."""

from ._model import predictions
