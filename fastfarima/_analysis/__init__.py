"""From a series to a validated model and a forecast (Burnecki and Sikora 2017)."""
