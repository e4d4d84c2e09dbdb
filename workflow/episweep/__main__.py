"""Makes `python -m episweep` the `episweep` command."""

from episweep.cli import main

raise SystemExit(main())
