"""The public objects that bring several layers together: running, plotting and reporting."""
