"""`python -m survport_examples` is `survport demo`."""

import sys

from survport._cli import main

raise SystemExit(main(["demo", *sys.argv[1:]]))
