"""`fastfarima track`."""

from argparse import Namespace

from .._core.files import output_path, write_text
from .._readers.video import track_video
from .messages import say


def track(arguments: Namespace) -> None:
    target = arguments.output and output_path(arguments.output, arguments.file)
    found = track_video(arguments.file, smoothing=arguments.smoothing, dark=arguments.dark)
    rows = (
        f"{frame},{x!r},{y!r}".replace("nan", "")
        for frame, (x, y) in enumerate(found.positions.tolist())
    )
    text = "\n".join(["frame,x,y", *rows, ""])
    say(f"the particle is in {len(found) - found.gaps.size:,} of {len(found):,} frames")
    if target:
        write_text(target, text)
    else:
        print(text, end="")
