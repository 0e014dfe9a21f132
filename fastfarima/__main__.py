"""`python -m fastfarima` is the `fastfarima` command."""

import sys

from ._cli.main import main

sys.exit(main())
