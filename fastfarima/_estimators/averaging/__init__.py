"""The posterior of d when the short memory is not known."""
