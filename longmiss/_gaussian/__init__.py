"""The incomplete normal likelihood that the regression models share."""
