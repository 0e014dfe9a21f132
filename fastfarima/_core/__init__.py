"""What every layer needs: errors, argument checks, seeds, threads, memory and FFTs."""
