"""Fitting whole ARFIMA models: the searches, the likelihood and the choice of an order."""
