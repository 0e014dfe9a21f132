"""What every layer needs: checks, errors, arrays, files, text and seeds."""
