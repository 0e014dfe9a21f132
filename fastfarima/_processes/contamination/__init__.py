"""What is done to a simulated series before it is seen: noise, outliers, gaps and the like."""
