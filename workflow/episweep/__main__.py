from episweep.cli import main

raise SystemExit(main())
