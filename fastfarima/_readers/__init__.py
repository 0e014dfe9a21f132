"""Reading series, tracks and videos from files as people save them."""
