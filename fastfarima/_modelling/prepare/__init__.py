"""From a series to a stationary one."""
