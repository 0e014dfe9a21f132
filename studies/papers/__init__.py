"""What `fastfarima reproduce` runs: the papers' simulations, written with the public interface."""
