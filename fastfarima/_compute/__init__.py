"""How work meets the machine: FFTs, convolution, workspaces, threads and limits."""
